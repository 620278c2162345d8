"""Was this customer warned? A line's notices, and what became of each."""

from typing import Literal

from pydantic import BaseModel, Field

from bot.ledger.ledger import Ledger
from bot.limits.tellings import Telling
from bot.values.instants import DAY, format_instant
from storage.tables.outbox import notices

MOST = 100
_WITHOUT_A_PERIOD = 31 * DAY


class NoticeFate(BaseModel):
    at: str = Field(description="When it was decided")
    notice: str = Field(description="The type of the event that it tells of, or `other`")
    percent: int | None
    cap: str | None
    to: Literal["line", "owner"]
    text: str
    state: str = Field(
        description="queued; sent, once the SMSC has taken it; delivered or failed; or cancelled"
    )
    cause: str | None = Field(description="Why it waits, failed or was cancelled")
    is_missed: bool = Field(description="Whether it failed in the present period")


async def read_notices(ledger: Ledger, msisdn: str) -> list[NoticeFate]:
    """The latest, newest first."""
    account = await ledger.read(msisdn)
    line, zone = account.line, ledger.context.rules.zone
    since = line.period_start if line.active else account.now - _WITHOUT_A_PERIOD
    async with ledger.database.read() as db:
        stored = [n for n in await notices.of_lines(db, [msisdn]) if n.stamp > line.held_stamp]
    fates = []
    for notice in reversed(stored[-MOST:]):
        telling = Telling.read(notice.tells)
        fates.append(
            NoticeFate(
                at=format_instant(notice.created_at, zone),
                notice=telling.notice,
                percent=telling.percent,
                cap=telling.cap,
                to="owner" if notice.about else "line",
                text=notice.body,
                state=notice.state,
                cause=notice.detail,
                is_missed=notice.state == "failed" and notice.created_at >= since,
            )
        )
    return fates
