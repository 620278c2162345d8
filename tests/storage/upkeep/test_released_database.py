"""A database that the first release filled opens whole, and takes all that has come since."""

import pytest

from storage.upkeep.opening import open_database
from tests.storage.upkeep.test_first_schema import has_all_of
from tests.support.released.database import released_rows
from tests.support.rows import contents

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("released")]


async def test_no_row_is_lost_in_opening_it(database_url):
    database = await open_database(database_url)
    opened, written = await contents(database), released_rows()
    await database.close()
    del written["sqlite_sequence"]
    assert len(written["usage"]) > 10
    for table, rows in written.items():
        assert all(any(has_all_of(each, row) for each in opened[table]) for row in rows), table
