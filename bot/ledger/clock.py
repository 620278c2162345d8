"""Two kinds of time. Business time may stand on a test clock; leases and rates never do."""

from bot.config.settings import Settings, SettingsError
from bot.ledger.system_clock import SYSTEM_CLOCK
from storage.engine.database import Connection, Database
from storage.records import Instant
from storage.tables import meta


def wall_time() -> Instant:
    """The system's time, unless that has jumped. All code asks here, and not the system."""
    return SYSTEM_CLOCK.read()[0]


def real_time() -> Instant:
    """For stamps, leases and retries, which would stall for as long as a clock stepped back."""
    return SYSTEM_CLOCK.onward()


async def business_time(db: Connection, settings: Settings) -> Instant:
    if settings.test_clock is None:
        return wall_time()
    return await meta.get(db, meta.TEST_CLOCK) or settings.test_clock


async def require_clock(database: Database, settings: Settings) -> bool:
    """A database keeps the kind of clock it was made with, so a test cannot close live periods.

    Returns False for a new database, which has neither kind yet.
    """
    async with database.read() as db:
        made_with = await meta.get(db, meta.HAS_TEST_CLOCK)
    if made_with not in (None, settings.test_clock is not None):
        made, cure = ("with", "set it") if made_with else ("without", "unset it")
        raise SettingsError(
            f"SALDOBOT_TEST_CLOCK: this database was made {made} a test clock; "
            f"{cure}, or use another database"
        )
    return made_with is not None


async def adopt_clock(database: Database, settings: Settings) -> None:
    while not await require_clock(database, settings):
        async with database.transaction() as db:
            if await meta.get_locked(db, meta.HAS_TEST_CLOCK) is None:
                await meta.advance(db, meta.HAS_TEST_CLOCK, int(settings.test_clock is not None))
    if settings.test_clock is not None:
        async with database.transaction() as db:
            await meta.advance(db, meta.TEST_CLOCK, settings.test_clock)
