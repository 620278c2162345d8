"""The upgrade lists each owner's lines exactly as the service itself would."""

import pytest

from storage.tables.lines import followers, lines
from storage.upkeep.opening import open_database
from tests.support.rows import column


@pytest.mark.both_databases
async def test_the_owners_of_the_first_release_are_indexed(released, database_url):
    database = await open_database(database_url)
    numbers = sorted(await column(database, "lines", "msisdn"))
    async with database.read() as db:
        stored = await lines.read_in_order(db, numbers)
        expected = sorted(row for line in stored for row in followers.rows_of(line))
        counts = await followers.counts(db, {row.follower for row in expected})
        found = [row for owner in sorted(counts) for row in await followers.page(db, owner, 99)]
    await database.close()
    assert expected and found == expected
    assert sum(count.owned for count in counts.values()) == len(expected)
