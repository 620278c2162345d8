"""The system's clock, checked against a steady one that nobody can set."""

import time

from bot.values.instants import HOUR
from storage.records import Instant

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
