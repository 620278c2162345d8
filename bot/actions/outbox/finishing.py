"""What happens when a text leaves the outbox.

A broadcast's text is added to that broadcast's counters. A notice that did not arrive raises the
event `notice.undelivered`.
"""

from collections.abc import Mapping

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.ledger.batch import Batch
from bot.ledger.notice_subjects import NoticeSubject
from bot.limits.account import Account
from bot.values.messages import to_stored
from storage.records import Line
from storage.tables.lines import lines
from storage.tables.outbox import notices, outbox
from storage.tables.outbox.notices import StoredNotice
from storage.tables.outbox.states import TextState

TOTAL = "notices_undelivered"

_ACTOR = "smsc"


async def finish(
    batch: Batch, ids: list[int], state: TextState, why: str | None, instance: int | None = None
) -> dict[int, int | None]:
    """Returns the texts that were taken out, each with its broadcast. See `outbox.finish`."""
    ended = await outbox.finish(batch.db, ids, state, why and to_stored(why), instance)
    if of_broadcasts := list(filter(None, ended.values())):
        batch.buffer(BroadcastCounters).left_outbox(
            of_broadcasts, "skipped" if state == "cancelled" else state
        )
    return ended


def _reader(notice: StoredNotice, line: Line) -> str:
    if notice.about is None:
        return "line"
    return "contact" if notice.recipient in set(line.contacts) - {line.owner} else "owner"


async def report_undelivered(batch: Batch, reason: str, causes: Mapping[int, str]) -> None:
    """Raise `notice.undelivered` for each notice among these texts, given by id."""
    lost = await notices.by_id(batch.db, causes) if causes else []
    if not lost:
        return
    found = await lines.read(batch.db, {notice.about or notice.recipient for notice in lost})
    for notice in lost:
        batch.totals[TOTAL] += 1
        line = found.get(notice.about or notice.recipient)
        if line is None or notice.sequence <= line.held_sequence:
            continue  # an event would bring an erased number back, or reach its next holder
        subject = NoticeSubject.read(notice.tells)
        Account(line, batch.context.rules, batch.now, _ACTOR, batch.events).emit(
            "notice.undelivered",
            reason,
            notice=subject.notice,
            cause=causes[notice.id],
            to=_reader(notice, line),
            percent=subject.percent,
            cap=subject.cap,
            plan=line.plan if line.active else None,
        )
    batch.record_events()
