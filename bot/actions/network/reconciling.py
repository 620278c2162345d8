"""Compares the network's barred lines with ours, and repeats our events where they differ."""

import asyncio
import json
from collections.abc import AsyncIterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.network.listing import matching
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, SLICE_GAP_S, Lane, Request
from bot.limits.account import Account
from bot.limits.alerts import resend_bar_state
from bot.limits.caps.closing import resend_stop_state
from bot.limits.caps.meters import running_meters
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.events import search
from storage.tables.lines import cap_stops, lines
from storage.tables.lines.listing import Filter


class BarDifference(NamedTuple):
    msisdn: str
    we_bar: bool  # the network does the opposite
    is_line: bool


class UntoldStop(NamedTuple):
    """A cap's stop that began in shadow mode, so that its event was never posted."""

    msisdn: str
    cap: str


async def reconcile(
    ledger: Ledger, network_bars: Set[str], fixer: str | None
) -> AsyncIterator[BarDifference]:
    """The differences, in number order. With `fixer` (an actor), each also gets a new event."""
    if fixer:
        ledger.context.refuse_in_shadow()
    ours = {account.line.msisdn async for account in matching(ledger, Filter(barred=True))}
    differing = sorted(ours ^ set(network_bars))
    for start in range(0, len(differing), SLICE):
        wanted = {number: number not in ours for number in differing[start : start + SLICE]}
        if fixer:
            found = await ledger.submit(_Fix(wanted, fixer))
            await asyncio.sleep(SLICE_GAP_S)
        else:
            async with ledger.database.read() as db:
                known = await lines.read(db, wanted)
            found = [BarDifference(number, number in ours, number in known) for number in wanted]
        for difference in found:
            yield difference


@dataclass(slots=True)
class _Fix(Request[list[BarDifference]]):
    """Checks each line again under its lock, so that an old difference cannot undo a new bar."""

    network_bars: Mapping[str, bool]
    actor: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.network_bars)

    async def apply(self, batch: Batch) -> list[BarDifference]:
        found = []
        for msisdn, network_bars in self.network_bars.items():
            known = batch.find(msisdn, self.actor)
            rules = batch.context.rules
            account = known or Account(Line(msisdn), rules, batch.now, self.actor, batch.events)
            if account.line.barred != network_bars:
                resend_bar_state(account)
                found.append(BarDifference(msisdn, account.line.barred, known is not None))
        if found:
            set_again = sum(difference.we_bar for difference in found)
            detail = Message(
                "{count} set, {other_count} lifted",
                count=set_again,
                other_count=len(found) - set_again,
            )
            batch.audit(self.actor, "lines.reconcile", "bars", detail)
        return found


async def untold_stops(ledger: Ledger, fixer: str | None) -> AsyncIterator[UntoldStop]:
    """In number order. With `fixer` (an actor), each also gets a new `cap.stopped`."""
    after = ""
    while True:
        async with ledger.database.read() as db:
            numbers = await cap_stops.stopped_after(db, after, SLICE)
            if not numbers:
                return
            found = await _untold_among(db, numbers)
        if found:
            # A stop may have ended with its period, though the line's row does not show it yet.
            request = _TellStops(sorted({stop.msisdn for stop in found}), fixer or "reconcile")
            found = await (ledger.submit(request) if fixer else ledger.dry_run(request))
            await asyncio.sleep(SLICE_GAP_S)
        for stop in found:
            yield stop
        after = numbers[-1]


async def _untold_among(db: Connection, numbers: Sequence[str]) -> list[UntoldStop]:
    is_untold = {}  # by the latest event of each cap
    for event in await search.of_numbers(db, list(numbers), ["cap.stopped", "cap.resumed"]):
        data = json.loads(event.data)
        stop = UntoldStop(event.msisdn, data["cap"])
        is_untold[stop] = event.type == "cap.stopped" and "shadow" in data
    return sorted(stop for stop in is_untold if is_untold[stop])


@dataclass(slots=True)
class _TellStops(Request[list[UntoldStop]]):
    """Checks each line again under its lock, as `_Fix` does."""

    numbers: Sequence[str]
    actor: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.numbers)

    async def apply(self, batch: Batch) -> list[UntoldStop]:
        found = []
        for stop in await _untold_among(batch.db, self.numbers):
            account = batch.find(stop.msisdn, self.actor)
            meters = running_meters(account) if account else []
            if account and any((m.cap, m.stop) == (stop.cap, "held") for m in meters):
                resend_stop_state(account, {"cap": stop.cap})
                found.append(stop)
        return found
