"""Closes the billing periods that have ended, and moves the test clock."""

import asyncio
from dataclasses import dataclass

from bot.actions.broadcasts.enqueue import enqueue_broadcasts
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, NotFound, Request
from bot.limits.account import Refused
from bot.limits.period_end import CLOCK
from storage.records import Instant
from storage.tables import meta
from storage.tables.lines import lines

_OTHER_INSTANCE_S = 0.05


class _ClosePeriods(Request[int]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> int:
        due = await lines.lock_due(batch.db, batch.now, SLICE)
        await batch.lines.load(due)
        for msisdn in due:
            batch.find(msisdn, CLOCK)
        return len(due)


async def close_due_periods(ledger: Ledger) -> None:
    """Returns when no line is due any more, whichever instance closed it."""
    while True:
        async with ledger.database.read() as db:
            if not await lines.any_due(db, await ledger.now(db)):
                return
        if not await ledger.submit(_ClosePeriods()):
            await asyncio.sleep(_OTHER_INSTANCE_S)


@dataclass(slots=True)
class _MoveClock(Request[None]):
    to: Instant

    async def apply(self, batch: Batch) -> None:
        if self.to < (await meta.get_locked(batch.db, meta.TEST_CLOCK) or 0):
            raise Refused("clock_backwards", "the test clock moves only forward")
        await meta.advance(batch.db, meta.TEST_CLOCK, self.to)


async def move_clock(ledger: Ledger, to: Instant) -> None:
    """Returns once the periods that fell due are closed, and the broadcasts started."""
    if ledger.context.settings.test_clock is None:
        raise NotFound("no_test_clock", "this service runs on real time")
    await ledger.submit(_MoveClock(to))
    await close_due_periods(ledger)
    await enqueue_broadcasts(ledger)
