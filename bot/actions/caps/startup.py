"""At start-up, stores which caps are on, and updates the lines that a cap has stopped."""

from collections.abc import Sequence
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.limits.caps.closing import review_stops
from storage.tables import served_caps
from storage.tables.lines import cap_stops

_ACTOR = "settings"


@dataclass(slots=True)
class _StoreCaps(Request[None]):
    definitions: dict[str, str]

    async def apply(self, batch: Batch) -> None:
        await served_caps.replace(batch.db, self.definitions)


@dataclass(slots=True)
class _ReviewStops(Request[None]):
    numbers: Sequence[str]

    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.numbers)

    async def apply(self, batch: Batch) -> None:
        for msisdn in self.numbers:
            if account := batch.find(msisdn, _ACTOR):
                review_stops(account)


async def note_caps(ledger: Ledger) -> None:
    """Store which caps the service starts with, for the commands that run beside it."""
    definitions = {name: cap.model_dump_json() for name, cap in ledger.context.rules.caps.items()}
    async with ledger.database.read() as db:
        stored = await served_caps.read(db)
    if stored != definitions:
        await ledger.submit(_StoreCaps(definitions))


async def review_stopped_lines(ledger: Ledger) -> None:
    """End the stops of caps that are now off, and restore those of caps that are on again."""
    after = ""
    while True:
        async with ledger.database.read() as db:
            numbers = await cap_stops.stopped_after(db, after, SLICE)
        if not numbers:
            return
        await ledger.submit(_ReviewStops(numbers))
        after = numbers[-1]
