"""Watches the system clock, and logs and stores it when the clock jumps or comes back."""

import logging
import time

from bot.actions.clock import NoteClock
from bot.ledger.clock import SYSTEM_CLOCK
from bot.ledger.clock_skew import jump_cause, skew_seen_by_service
from bot.ledger.ledger import Ledger

LOOK_S = 0.1  # less than a command takes to start
_NOTE_S, _NOTE_IN_DOUBT_S = 60, 1

log = logging.getLogger(__name__)


class ClockWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._has_jumped = False
        self._is_stored = True
        self._noted_s = 0.0

    async def start(self) -> None:
        """Trust the clock at start: a clock that is wrongly ahead looks like a long downtime."""
        if self._ledger.context.settings.test_clock is None:
            await self._note(False)
            async with self._ledger.database.read() as db:
                if skew := await skew_seen_by_service(db, self._ledger.context.settings):
                    log.error("Not ready: %s", skew.cause)

    async def look(self) -> None:
        _, jump = SYSTEM_CLOCK.read()
        if bool(jump) != self._has_jumped:
            self._has_jumped, self._is_stored = bool(jump), False
            if jump:
                log.error("Running on from the earlier time: %s", jump_cause(jump))
            else:
                log.info("The system clock has come back")
        # A jump is stored again every second, because another instance's start clears it.
        interval_s = _NOTE_IN_DOUBT_S if jump else _NOTE_S
        if not self._is_stored or time.monotonic() - self._noted_s > interval_s:
            await self._note(bool(jump) if jump or not self._is_stored else None)

    async def _note(self, has_jumped: bool | None) -> None:
        await self._ledger.submit(NoteClock(has_jumped))
        self._is_stored, self._noted_s = True, time.monotonic()
