"""Cuts a large batch of usage into transactions, so that its alerts and bars come first.

The order of a batch's records matters only within one line. So the lines that are about to reach a
threshold of their limit can go before the others.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from typing import TypeVar

from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE
from storage.records import Usage
from storage.tables.lines import lines

_SHORT_TURN, _LONG_TURN = 100, 1000  # records

Item = TypeVar("Item")


async def in_turns(
    ledger: Ledger, items: Sequence[Item], short: int = _SHORT_TURN
) -> AsyncIterator[Sequence[Item]]:
    """The items in pieces, between which others get to run.

    Long pieces are cheaper, above all as transactions, but they are used only while nobody waits.
    """
    start = 0
    while start < len(items):
        if start:
            await asyncio.sleep(0)
        size = short if ledger.is_in_demand else _LONG_TURN
        yield items[start : start + size]
        start += size


async def slices_urgent_first(
    ledger: Ledger, records: Sequence[Usage]
) -> AsyncIterator[Sequence[int]]:
    """The records' positions, cut into slices. Each line's records keep their order."""
    near: set[str] = set()
    if len(records) > SLICE and not _refer_to_each_other(records):
        near = await _lines_near_a_threshold(ledger, records)
    urgent = [position for position, record in enumerate(records) if record.msisdn in near]
    rest = [position for position, record in enumerate(records) if record.msisdn not in near]
    for start in range(0, len(urgent), SLICE):  # never long, since the first alert would wait
        yield urgent[start : start + SLICE]
    async for positions in in_turns(ledger, rest, SLICE):
        yield positions


def _refer_to_each_other(records: Sequence[Usage]) -> bool:
    """If two records name one id, their order matters even across lines."""
    named = [record.id for record in records] + [r.replaces for r in records if r.replaces]
    return len(set(named)) < len(named)


async def _lines_near_a_threshold(ledger: Ledger, records: Sequence[Usage]) -> set[str]:
    """An estimate that counts every record. A wrong guess changes only who waits."""
    added_micros = defaultdict[str, int](int)
    for record in records:
        added_micros[record.msisdn] += record.amount_micros
    plans, near = ledger.context.rules.plans, set()
    async for numbers in in_turns(ledger, list(added_micros), SLICE):
        async with ledger.database.quick_read() as db:
            found = await lines.progress(db, list(numbers))
        for msisdn, plan, spent_micros, limit_micros, alerted_percent in found:
            spent_micros += added_micros[msisdn]
            if plans[plan].percent_reached(spent_micros, limit_micros) > alerted_percent:
                near.add(msisdn)
    return near
