"""Telling the database of the time, so that commands and later starts can check their clocks."""

from dataclasses import dataclass
from datetime import UTC

from bot.actions.webhooks.leases import ReleaseLeases
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.clock_doubt import ClockInDoubt
from bot.ledger.request import Request
from bot.values.instants import HOUR, format_instant
from storage.tables import clock


@dataclass(slots=True)
class NoteClock(Request[None]):
    has_jumped: bool | None  # None leaves alone what another instance has told

    async def apply(self, batch: Batch) -> None:
        await clock.note_time(batch.db, real_time())
        if self.has_jumped is not None:
            await clock.note_jump(batch.db, self.has_jumped)


@dataclass(slots=True)
class AcceptClock(Request[None]):
    """The stored time was wrong, and the clock that is behind it is right."""

    actor: str

    async def apply(self, batch: Batch) -> None:
        if await clock.has_jumped(batch.db):
            raise ClockInDoubt("the service has seen the clock jump; restart it first")
        now, stored = real_time(), await clock.latest_time(batch.db)
        await clock.reset_time(batch.db, now)
        await ReleaseLeases(within=stored - now + 2 * HOUR).apply(batch)
        detail = f"the latest time stored was {format_instant(stored, UTC)}"
        batch.audit(self.actor, "clock.accept", "clock", detail)
