"""The service's clocks.

Business time decides periods and bars, and may come from a test clock. Real time is for leases,
retries and rates, and ignores a test clock. Both are protected against a system clock that jumps.
"""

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
    """The system's time, checked against a steady clock that nobody can set.

    It follows small steps of the system's clock. After a step of over `LONGEST_STEP` it keeps its
    own time, until the system's clock comes back.
    """

    def __init__(self) -> None:
        self.believe()

    def believe(self) -> None:
        """Accept the system's present time as right."""
        system, steady = _readings()
        self._offset = system - steady
        self._furthest = system, steady

    def read(self) -> tuple[Instant, int]:
        """The time, and how far the system's clock has jumped from it (0 if it has not)."""
        system, steady = _readings()
        jump = system - steady - self._offset
        if abs(jump) > LONGEST_STEP:
            return steady + self._offset, jump
        self._offset = system - steady
        return system, 0

    def onward(self) -> Instant:
        """Time that never goes back. After a step back it runs at half speed until it is right."""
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
    """The system's time, ignoring a jump. All code reads the time here, not from `time`."""
    return SYSTEM_CLOCK.read()[0]


def real_time() -> Instant:
    """Time that never goes back. Sequences, leases and retries would stall if it did."""
    return SYSTEM_CLOCK.onward()


async def business_time(db: Connection, settings: Settings) -> Instant:
    if settings.test_clock is None:
        return wall_time()
    return await meta.get(db, meta.TEST_CLOCK) or settings.test_clock


async def require_clock(database: Database, settings: Settings) -> bool:
    """Refuse a test clock on a live database, where it would close periods, and the reverse.

    Returns False for a new database, which has not been used with either kind yet.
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
    """Note in a new database which kind of clock it has, and start the test clock."""
    while not await require_clock(database, settings):
        async with database.transaction() as db:
            if await meta.get_locked(db, meta.HAS_TEST_CLOCK) is None:
                await meta.advance(db, meta.HAS_TEST_CLOCK, int(settings.test_clock is not None))
    if settings.test_clock is not None:
        async with database.transaction() as db:
            await meta.advance(db, meta.TEST_CLOCK, settings.test_clock)
