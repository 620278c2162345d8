"""Parks floods, and brings back the parked texts whose turn has come."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.instants import SECOND
from storage.tables.outbox import parking

_STRANDED_EVERY = SECOND  # that search reads every parked text


@dataclass(slots=True)
class _Tidy(Request[None]):
    crowds: Sequence[tuple[str, int]]
    stranded: Collection[str]

    async def apply(self, batch: Batch) -> None:
        await parking.unpark_rested(batch.db, batch.last_sequence)
        await parking.park_followers(batch.db, self.crowds)
        # A crowd's first text may be on its way, unaware of them. The second will call the third.
        await parking.unpark_next(batch.db, {*self.stranded, *(each for each, _ in self.crowds)})


class BacklogParker:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._searched_at = 0

    async def tidy(self) -> bool:
        """Tells whether anything moved."""
        now, stranded = real_time(), set[str]()
        async with self._ledger.database.read() as db:
            any_rested, crowds = await parking.any_rested(db, now), await parking.crowds(db)
            if abs(now - self._searched_at) > _STRANDED_EVERY:
                self._searched_at, stranded = now, await parking.stranded(db, now)
        if not (any_rested or crowds or stranded):
            return False
        await self._ledger.submit(_Tidy(crowds, stranded))
        return True
