"""Turning caps on and off. Only the lines with a stop have anything to change."""

from collections.abc import Sequence
from dataclasses import dataclass

from bot.config.settings import SettingsError
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.limits.caps.closing import review_stops
from storage.tables.lines import cap_stops

_ACTOR = "settings"


class _NoteCaps(Request[None]):
    async def apply(self, batch: Batch) -> None:
        await cap_stops.set_served_caps(batch.db, batch.context.rules.caps)


@dataclass(slots=True)
class _Review(Request[None]):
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
    async with ledger.database.read() as db:
        served = await cap_stops.served_caps(db)
    if served != ledger.context.rules.caps.keys():
        await ledger.submit(_NoteCaps())


async def review_stopped_lines(ledger: Ledger) -> None:
    """When the service has started: a cap that is off now stops nobody, and the network is told."""
    after = ""
    while True:
        async with ledger.database.read() as db:
            numbers = await cap_stops.stopped_after(db, after, SLICE)
        if not numbers:
            return
        await ledger.submit(_Review(numbers))
        after = numbers[-1]


async def lacking_caps(ledger: Ledger) -> str | None:
    """For a command beside the service: the fault, if its setting lacks a cap that is on there."""
    async with ledger.database.read() as db:
        lacking = await cap_stops.served_caps(db) - ledger.context.rules.caps.keys()
    if not lacking:
        return None
    return f"SALDOBOT_CAPS: lacks {', '.join(sorted(lacking))}, which the service last started with"


async def require_served_caps(ledger: Ledger) -> None:
    """For a command that loads files. A record that it kept out of a cap would stay out."""
    if fault := await lacking_caps(ledger):
        raise SettingsError(f"{fault}; give this command the service's setting")
