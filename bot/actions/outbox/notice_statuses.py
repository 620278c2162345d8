"""Lists a line's notices and whether each one arrived, so that staff can see who was warned."""

from typing import NamedTuple

from bot.actions.numbers.history import history_of
from bot.ledger.notice_subjects import NoticeSubject
from bot.limits.account import Account
from bot.sms.retries import ERRORS_BEFORE_PASSING
from bot.values.instants import DAY
from bot.values.messages import from_stored
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.outbox import notices
from storage.tables.outbox.notices import StoredNotice

_WITHOUT_A_PERIOD = 31 * DAY


class NoticeStatus(NamedTuple):
    at: Instant  # when it was decided
    sequence: int
    subject: NoticeSubject
    to_owner: bool
    text: str
    state: str  # see storage/tables/outbox/states.py
    cause: str | None  # why it waits, failed or was cancelled
    is_missed: bool  # it belongs to the present period, and was reported undelivered
    contact: str | None = None  # whom a copy went to, if that is a contact and not the owner


def _is_undelivered(notice: StoredNotice) -> bool:
    was_too_late = notice.state == "cancelled" and notice.attempts >= ERRORS_BEFORE_PASSING
    return notice.state == "failed" or was_too_late


async def read_notices(db: Connection, account: Account) -> list[NoticeStatus]:
    """The line's notices, newest first, under every number that it has had."""
    line = account.line
    since = line.period_start if line.active else account.now - _WITHOUT_A_PERIOD
    ranges = (await history_of(db, line.msisdn, line)).ranges
    return [
        NoticeStatus(
            notice.created_at,
            notice.sequence,
            NoticeSubject.read(notice.tells),
            notice.about is not None,
            notice.body,
            notice.state,
            notice.detail and from_stored(notice.detail),
            notice.created_at >= since and _is_undelivered(notice),
            notice.recipient if notice.recipient in set(line.contacts) - {line.owner} else None,
        )
        for notice in reversed(await notices.of_lines(db, {span.number for span in ranges}))
        if any(
            span.number == (notice.about or notice.recipient)
            and span.after < notice.sequence <= span.until
            for span in ranges
        )
    ]
