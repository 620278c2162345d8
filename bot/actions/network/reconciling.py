"""Compares the network's barred lines with ours, and repeats our events where they differ."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.network.listing import matching
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.limits.account import Account
from bot.limits.alerts import resend_bar_state
from bot.values.messages import Message
from storage.records import Line
from storage.tables.lines import lines
from storage.tables.lines.listing import Filter

_GAP_S = 0.003  # lets another process take SQLite's only write lock


class BarDifference(NamedTuple):
    msisdn: str
    we_bar: bool  # the network does the opposite
    is_line: bool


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
            await asyncio.sleep(_GAP_S)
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
