"""The service's watch on the system clock: it stores the time, and logs any doubt about it."""

import asyncio
import logging
import time
from contextlib import suppress

from bot.actions.clock import EndHeartbeat, NoteClock
from bot.ledger.clock import SYSTEM_CLOCK, wall_time
from bot.ledger.clock_skew import (
    HEARTBEAT_S,
    describe_span,
    jump_cause,
    skew_at_start,
    skew_seen_by_service,
)
from bot.ledger.ledger import Ledger
from bot.values.instants import MINUTE
from storage.engine.database import StorageError
from storage.tables import clock

LOOK_S = 0.1  # less than a command takes to start
_SHORTEST_DOWNTIME = 2 * MINUTE  # a restart takes less, and is not logged

log = logging.getLogger(__name__)


class ClockWatch:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._has_jumped = False
        self._is_stored = True
        self._noted_s = 0.0

    async def wait_until_believed(self) -> None:
        """For a start with a clock that is ahead. Returns when it is set right or accepted."""
        ledger = self._ledger
        while ledger.clock_skew:
            await asyncio.sleep(2 * LOOK_S)
            SYSTEM_CLOCK.believe()  # setting it right is a jump, and that one must be followed
            with suppress(StorageError):  # /readyz tells of that
                async with ledger.database.read() as db:
                    ledger.clock_skew = await skew_at_start(db, ledger.context.settings)
        log.info("The system clock is believed now, and work begins")

    async def start(self) -> None:
        settings = self._ledger.context.settings
        if settings.test_clock is not None:
            return
        async with self._ledger.database.read() as db:
            latest, skew = await clock.latest_time(db), await skew_seen_by_service(db, settings)
        if skew:
            log.error("Not ready: %s", skew.cause)
        elif latest and (gap := wall_time() - latest) > _SHORTEST_DOWNTIME:
            log.warning(
                "Nothing has run on this database for %s. That is taken as downtime, and the "
                "periods that ended meanwhile are closed now",
                describe_span(gap),
            )
        await self._note(False)

    async def look(self) -> None:
        _, jump = SYSTEM_CLOCK.read()
        if bool(jump) != self._has_jumped:
            self._has_jumped, self._is_stored = bool(jump), False
            if jump:
                log.error("Running on from the earlier time: %s", jump_cause(jump))
            else:
                log.info("The system clock has come back")
        if not self._is_stored or time.monotonic() - self._noted_s > HEARTBEAT_S:
            # A jump is stored with every heartbeat, because another instance's start clears it.
            await self._note(bool(jump) if jump or not self._is_stored else None)

    async def stop(self) -> None:
        """Spares later commands the wait for a heartbeat that will not come."""
        if self._noted_s and not self._ledger.is_failing:
            with suppress(StorageError, TimeoutError):
                await asyncio.wait_for(self._ledger.submit(EndHeartbeat()), HEARTBEAT_S)

    async def _note(self, has_jumped: bool | None) -> None:
        await self._ledger.submit(NoteClock(has_jumped))
        self._is_stored, self._noted_s = True, time.monotonic()
