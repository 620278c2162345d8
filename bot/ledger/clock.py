"""The system's clock, checked against a steady one that nobody can set."""

import time

from bot.config.settings import Settings, SettingsError
from bot.values.instants import HOUR
from storage.engine.database import Connection, Database
from storage.records import Instant
from storage.tables import meta

LONGEST_STEP = HOUR
# Unlike the monotonic clock, this one runs on while the machine sleeps, so waking is no jump.
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class SystemClock:
    """Follows small steps. After a greater one it runs on by itself, until the clock is back."""

    def __init__(self) -> None:
        self.believe()

    def believe(self) -> None:
        system, steady = _readings()
        self._offset = system - steady
        self._furthest = system, steady

    def read(self) -> tuple[Instant, int]:
        """The time, and how far from it the system's clock has jumped: 0 while that is believed."""
        system, steady = _readings()
        jump = system - steady - self._offset
        if abs(jump) > LONGEST_STEP:
            return steady + self._offset, jump
        self._offset = system - steady
        return system, 0

    def onward(self) -> Instant:
        """The same time, but after a step back it runs on at half speed until that catches up."""
        now, _ = self.read()
        steady, (furthest, since) = now - self._offset, self._furthest
        if now < (slowed := furthest + (steady - since) // 2):
            return slowed
        self._furthest = now, steady
        return now


def _readings() -> tuple[int, int]:
    return time.time_ns() // 1000, time.clock_gettime_ns(_STEADY) // 1000


SYSTEM_CLOCK = SystemClock()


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
