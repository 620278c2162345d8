"""What the tests of several instances share."""

import asyncio
from contextlib import asynccontextmanager
from itertools import cycle

from tests.support.service import until

NEXT_PERIOD = "2027-04-01T00:00:00+03:00"


async def add_lines(instances, count, **options):
    numbers = [f"+35840100{index:04}" for index in range(count)]
    dealt = zip(cycle(instances), numbers, strict=False)
    await asyncio.gather(*(api.add_line(number, language="en", **options) for api, number in dealt))
    return numbers


async def count_rows(api, table, where="true"):
    async with api.ledger.database.read() as db:
        return (await db._fetch(f"SELECT count(*) FROM {table} WHERE {where}", []))[0][0]


async def until_all_is_out(api):
    """Nothing more will be sent or posted after this, so a test can tell that none came twice."""

    async def is_empty():
        return not (
            await count_rows(api, "texts", "state = 'queued'")
            or await count_rows(api, "events", "push_due IS NOT NULL")
        )

    await until(is_empty)


@asynccontextmanager
async def holding(api, table):
    """Another instance's transaction, with every row of a table locked."""
    async with api.ledger.database.transaction() as db:
        assert await db._fetch(f"SELECT 1 FROM {table} FOR UPDATE", [])
        yield
