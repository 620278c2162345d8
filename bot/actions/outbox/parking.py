"""Keeps one recipient's long backlog from slowing the outbox.

All but their next text are set aside (parked) until that one is sent. Texts that were parked to
wait for a retry are brought back here too.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.instants import SECOND
from bot.values.messages import Message, to_stored
from storage.tables.outbox import parking

BEHIND_ANOTHER = to_stored(Message("behind an earlier text"))

_STRANDED_EVERY = SECOND  # rarely, because the search for stranded texts reads every parked one


@dataclass(slots=True)
class _UpdateParking(Request[None]):
    backlogs: Sequence[tuple[str, int]]
    stranded: Collection[str]

    async def apply(self, batch: Batch) -> None:
        await parking.unpark_due(batch.db, batch.last_sequence)
        await parking.park_followers(batch.db, self.backlogs, BEHIND_ANOTHER)
        # A finished text unparks the next one only if it has a `detail`, and a backlog's first
        # text may be in flight without one. So unpark the second now: parking gave it a `detail`.
        await parking.unpark_next(batch.db, {*self.stranded, *(each for each, _ in self.backlogs)})


class BacklogParker:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._searched_at = 0

    async def update(self) -> bool:
        """Park and unpark texts as needed. Returns whether there was anything to do."""
        now, stranded = real_time(), set[str]()
        async with self._ledger.database.read() as db:
            any_due, backlogs = await parking.any_due(db, now), await parking.long_backlogs(db)
            if abs(now - self._searched_at) > _STRANDED_EVERY:
                self._searched_at, stranded = now, await parking.stranded(db, now)
        if not (any_due or backlogs or stranded):
            return False
        await self._ledger.submit(_UpdateParking(backlogs, stranded))
        return True
