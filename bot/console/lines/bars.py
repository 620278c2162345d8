"""Finds out, for a line's page, why the line is barred and whether its customer was warned."""

import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from bot.actions.lines.known_records import named_by_event
from bot.actions.numbers.history import history_of
from bot.actions.outbox.notice_statuses import NoticeStatus
from bot.limits.account import Account
from bot.limits.forecast import bar_ends_at
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.events.events import StoredEvent
from storage.tables.lines import causes, usage
from storage.tables.lines.usage import StoredUsage

_EVENTS_READ = 50
# These events only repeat an existing bar to the network.
_RESENT_REASONS = ("number_changed", "reconciled")


class Warned(NamedTuple):
    """Whether the customer was warned, judged by the last early alert before the bar.

    `unknown` means that the alert has no notice of its own. Either an old release stored the text
    without its subject, or the alert was part of the answer to the customer's own request.
    """

    how: Literal["notice", "unknown", "elsewhere", "not"]
    at: Instant = 0
    percent: int = 0
    notice: NoticeStatus | None = None


class Bar(NamedTuple):
    ends_at: Instant | None
    reason: str = ""  # the rest is empty once its event has been pruned
    data: dict[str, Any] | None = None
    record: StoredUsage | None = None  # the one that set it
    warned: Warned | None = None
    activated: int = 0  # the sequence at which the service that set it was activated


async def read_bar(db: Connection, account: Account, notices: Sequence[NoticeStatus]) -> Bar:
    line, events = account.line, []
    for span in (await history_of(db, line.msisdn, line)).ranges:
        events += await causes.alerts_and_bars(db, span, _EVENTS_READ)
    events.sort(key=lambda event: -event.sequence)
    bars = (e for e in events if e.type == "bar.set" and e.reason not in _RESENT_REASONS)
    event = next(bars, None)
    if event is None or event.at != line.barred_at:
        return Bar(bar_ends_at(account))
    data = json.loads(event.data)
    record_id = data.get("record", "")
    record = named_by_event(await usage.versions(db, [record_id]), record_id, event.sequence)
    # An alert from an earlier activation warned of another spend, and perhaps another owner.
    earlier = [e for e in events if e.sequence < event.sequence]
    activated = next((e.sequence for e in earlier if e.type == "service.activated"), 0)
    warned = _warned(event, [e for e in earlier if e.sequence > activated], notices)
    return Bar(bar_ends_at(account), event.reason, data, record, warned, activated)


def _warned(
    bar: StoredEvent, earlier: Sequence[StoredEvent], notices: Sequence[NoticeStatus]
) -> Warned:
    barred = json.loads(bar.data)
    for event in earlier:
        data = json.loads(event.data)
        is_same_limit = all(data.get(key) == barred.get(key) for key in ("period_end", "limit"))
        if not is_same_limit or data.get("percent", 100) == 100:
            continue
        if data.get("quiet"):
            return Warned("elsewhere")
        notice = next((n for n in reversed(notices) if _is_notice_of(n, event)), None)
        return Warned("notice" if notice else "unknown", event.at, data["percent"], notice)
    return Warned("elsewhere" if bar.reason == "opening" or barred.get("quiet") else "not")


def _is_notice_of(notice: NoticeStatus, alert: StoredEvent) -> bool:
    is_its_kind = notice.subject.notice == alert.type and not notice.to_owner
    return is_its_kind and notice.at == alert.at and notice.sequence > alert.sequence
