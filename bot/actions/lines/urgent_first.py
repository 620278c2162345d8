"""Orders a large batch of usage so that its alerts and bars do not wait for the rest of it.

A batch is stored in several transactions. The order of its records matters only within one line,
so the lines that are about to reach a threshold of their limit can go in the first transaction.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE
from storage.records import Usage
from storage.tables.lines import lines

_LINES_PER_QUERY = 1000


async def slices_urgent_first(ledger: Ledger, records: Sequence[Usage]) -> list[list[int]]:
    """The records' positions, cut into slices. Each line's records keep their order."""
    urgent: set[str] = set()
    if len(records) > SLICE and not _refer_to_each_other(records):
        urgent = await _lines_near_a_threshold(ledger, records)
    first = [position for position, record in enumerate(records) if record.msisdn in urgent]
    rest = [position for position, record in enumerate(records) if record.msisdn not in urgent]
    return [part[at : at + SLICE] for part in (first, rest) for at in range(0, len(part), SLICE)]


def _refer_to_each_other(records: Sequence[Usage]) -> bool:
    """If two records name one id, their order matters even across lines."""
    named = [record.id for record in records] + [r.replaces for r in records if r.replaces]
    return len(set(named)) < len(named)


async def _lines_near_a_threshold(ledger: Ledger, records: Sequence[Usage]) -> set[str]:
    """An estimate that counts every record. A wrong guess changes only who waits."""
    added_micros = defaultdict[str, int](int)
    for record in records:
        added_micros[record.msisdn] += record.amount_micros
    numbers, plans, near = list(added_micros), ledger.context.rules.plans, set()
    for at in range(0, len(numbers), _LINES_PER_QUERY):
        async with ledger.database.quick_read() as db:
            found = await lines.progress(db, numbers[at : at + _LINES_PER_QUERY])
        for msisdn, plan, spent_micros, limit_micros, alerted_percent in found:
            spent_micros += added_micros[msisdn]
            if plans[plan].percent_reached(spent_micros, limit_micros) > alerted_percent:
                near.add(msisdn)
        await asyncio.sleep(0)  # SQLite reads on the event loop
    return near
