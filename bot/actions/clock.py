"""Requests about the system's clock: storing the time, and accepting a clock in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC

from bot.actions.webhooks.leases import ReleaseLeases
from bot.ledger.batch import Batch
from bot.ledger.clock import wall_time
from bot.ledger.clock_skew import (
    ClockInDoubt,
    is_service_running,
    skew_from_running_service,
    skew_seen_by_service,
)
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

    # None leaves the stored flag alone, as another instance may have set it.
    has_jumped: bool | None

    async def apply(self, batch: Batch) -> None:
        await clock.note_time(batch.db, wall_time())
        await clock.note_heartbeat(batch.db, wall_time())
        if self.has_jumped is not None:
            await clock.note_jump(batch.db, self.has_jumped)


class EndHeartbeat(Request[None]):
    """The service is stopping. Any other instance's next heartbeat undoes this."""

    async def apply(self, batch: Batch) -> None:
        await clock.note_heartbeat(batch.db, None)


async def accept_clock(ledger: Ledger, actor: str) -> None:
    """For a command whose clock is in doubt. A running service's own doubt must end first."""
    async with ledger.database.read() as db:
        ahead = await skew_from_running_service(db)
        has_jumped = await clock.has_jumped(db)
        if has_jumped and (ahead or await is_service_running(db)):
            raise ClockInDoubt("the service has seen the clock jump; restart it first")
    if ahead:
        raise ClockInDoubt(f"nothing was changed, since {ahead.cause}")
    ledger.clock_skew = None
    await ledger.submit(_AcceptClock(actor))


@dataclass(slots=True)
class _AcceptClock(Request[None]):
    """This clock is right, however far it is from the stored time."""

    actor: str

    async def apply(self, batch: Batch) -> None:
        now, stored = wall_time(), await clock.latest_time(batch.db)
        await clock.reset_time(batch.db, now)
        await clock.note_jump(batch.db, False)
        await ReleaseLeases(within=stored - now + 2 * HOUR).apply(batch)
        detail = Message("the latest time stored was {time}", time=format_instant(stored, UTC))
        batch.audit(self.actor, "clock.accept", "clock", detail)
