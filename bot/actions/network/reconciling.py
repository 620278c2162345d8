"""Compares the network's barred lines with ours, and repeats our events where they differ."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.network.listing import matching
from bot.actions.webhooks.restating import BarOrCap, may_restate, restate
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, SLICE_GAP_S, Lane, Request
from bot.limits.account import Account
from bot.limits.alerts import resend_bar_state
from bot.limits.caps.meters import running_meters
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.events import search
from storage.tables.events.events import StoredEvent
from storage.tables.lines import cap_stops, lines
from storage.tables.lines.listing import Filter


class BarDifference(NamedTuple):
    msisdn: str
    we_bar: bool  # the network does the opposite
    is_line: bool


class UntoldStop(NamedTuple):
    """A cap's stop that began or ended in shadow mode, so that its event was never posted."""

    msisdn: str
    cap: str
    has_ended: bool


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
    """In number order. With `fixer` (an actor), each also gets a new event."""
    numbers = await _may_have_untold_stops(ledger)
    for start in range(0, len(numbers), SLICE):
        async with ledger.database.read() as db:
            untold = await _untold_among(db, numbers[start : start + SLICE])
        if untold:
            # A stop may have ended with its period, though the line's row does not show it yet.
            request = _TellStops(sorted({stop.msisdn for stop in untold}), fixer or "reconcile")
            for stop in await (ledger.submit(request) if fixer else ledger.dry_run(request)):
                yield stop
            await asyncio.sleep(SLICE_GAP_S)


async def _may_have_untold_stops(ledger: Ledger) -> list[str]:
    async with ledger.database.read() as db:
        numbers, after = await search.resumed_in_shadow(db), ""
        while stopped := await cap_stops.stopped_after(db, after, SLICE):
            numbers.update(stopped)
            after = stopped[-1]
    return sorted(numbers)


async def _untold_among(db: Connection, numbers: Sequence[str]) -> dict[UntoldStop, StoredEvent]:
    """Each with its cap's latest event, which was never posted."""
    latest: dict[BarOrCap, StoredEvent] = {}
    network_stops: dict[BarOrCap, bool] = {}
    for event in await search.of_numbers(db, list(numbers), ["cap.stopped", "cap.resumed"]):
        cap, is_stop = BarOrCap.of(event), event.type == "cap.stopped"
        latest[cap] = event
        if event.is_from_shadow:
            network_stops.setdefault(cap, not is_stop)  # retention may have pruned the one before
        else:
            network_stops[cap] = is_stop
    return {
        UntoldStop(cap.msisdn, cap.cap or "", event.type == "cap.resumed"): event
        for cap, event in sorted(latest.items())
        if event.is_from_shadow and (event.type == "cap.stopped" or network_stops[cap])
    }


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
        for stop, event in (await _untold_among(batch.db, self.numbers)).items():
            account = batch.find(stop.msisdn, self.actor)
            meters = running_meters(account) if account else []
            is_stopped = any((m.cap, m.stop) == (stop.cap, "held") for m in meters)
            if is_stopped != stop.has_ended and (account or await may_restate(batch.db, event)):
                restate(batch, event, self.actor)
                found.append(stop)
        return found
