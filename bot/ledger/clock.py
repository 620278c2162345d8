"""Two kinds of time. Business time may stand on a test clock; leases and rates never do."""

import time

from bot.settings import Settings, SettingsError
from storage import meta
from storage.database import Connection, Database
from storage.records import Instant


def real_time() -> Instant:
    return time.time_ns() // 1000


async def business_time(db: Connection, settings: Settings) -> Instant:
    if settings.test_clock is None:
        return real_time()
    return await meta.get(db, meta.TEST_CLOCK) or settings.test_clock


async def adopt_clock(database: Database, settings: Settings) -> None:
    """A database keeps the kind of clock it was made with, so a test cannot close live periods."""
    wanted = settings.test_clock is not None
    async with database.read() as db:
        made_with = await meta.get(db, meta.HAS_TEST_CLOCK)
    if made_with is None:
        async with database.transaction() as db:
            if (made_with := await meta.get_locked(db, meta.HAS_TEST_CLOCK)) is None:
                await meta.advance(db, meta.HAS_TEST_CLOCK, made_with := int(wanted))
    if made_with != wanted:
        made, cure = ("with", "set it") if made_with else ("without", "unset it")
        raise SettingsError(
            f"SALDOBOT_TEST_CLOCK: this database was made {made} a test clock; "
            f"{cure}, or use another database"
        )
    if settings.test_clock is not None:
        async with database.transaction() as db:
            await meta.advance(db, meta.TEST_CLOCK, settings.test_clock)
