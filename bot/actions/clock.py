"""What a doubted clock puts off, and telling the database of the time so that others can check."""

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
from storage.tables import clock


async def postponed_by_clock_skew(ledger: Ledger, rejections: Iterable[str]) -> ClockInDoubt | None:
    """Given the codes of rejected records, tells whether their sender must keep them instead.

    While the clock is in doubt, a record from the future may be right, and we wrong.
    """
    if "in_future" in rejections:
        async with ledger.database.read() as db:
            if skew := await skew_seen_by_service(db, ledger.context.settings):
                return ClockInDoubt(f"a record from the future must wait, since {skew.cause}")
    return None


@dataclass(slots=True)
class NoteClock(Request[None]):
    has_jumped: bool | None  # None leaves alone what another instance has told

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
        detail = f"the latest time stored was {format_instant(stored, UTC)}"
        batch.audit(self.actor, "clock.accept", "clock", detail)
