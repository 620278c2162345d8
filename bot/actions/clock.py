"""Requests about the system's clock: storing the time, and accepting a clock that is behind."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC

from bot.actions.webhooks.leases import ReleaseLeases
from bot.ledger.batch import Batch
from bot.ledger.clock import wall_time
from bot.ledger.clock_skew import ClockInDoubt, skew_seen_by_service
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.instants import HOUR, format_instant
from bot.values.messages import Message
from storage.tables import clock


async def postponed_by_clock_skew(ledger: Ledger, rejections: Iterable[str]) -> ClockInDoubt | None:
    """Given the codes of rejected records, returns an error if they must be sent again later.

    While our clock may be wrong, a record that seems to be from the future may be right.
    """
    if "in_future" in rejections:
        async with ledger.database.read() as db:
            if skew := await skew_seen_by_service(db, ledger.context.settings):
                return ClockInDoubt(
                    Message("a record from the future must wait, since {cause}", cause=skew.cause)
                )
    return None


@dataclass(slots=True)
class NoteClock(Request[None]):
    """Stores the time, so that other processes can check their clocks against it."""

    has_jumped: bool | None  # None keeps what another instance has stored

    async def apply(self, batch: Batch) -> None:
        await clock.note_time(batch.db, wall_time())
        if self.has_jumped is not None:
            await clock.note_jump(batch.db, self.has_jumped)


@dataclass(slots=True)
class AcceptClock(Request[None]):
    """The stored time was wrong, and the clock that is behind it is right."""

    actor: str

    async def apply(self, batch: Batch) -> None:
        if await clock.has_jumped(batch.db):
            raise ClockInDoubt("the service has seen the clock jump; restart it first")
        now, stored = wall_time(), await clock.latest_time(batch.db)
        await clock.reset_time(batch.db, now)
        await ReleaseLeases(within=stored - now + 2 * HOUR).apply(batch)
        detail = Message("the latest time stored was {time}", time=format_instant(stored, UTC))
        batch.audit(self.actor, "clock.accept", "clock", detail)
