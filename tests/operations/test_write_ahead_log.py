import itertools
import sqlite3
from contextlib import closing

import pytest

from storage import meta, sqlite_checkpoints
from storage.opening import open_database, sqlite_path

PAGE = 4096


@pytest.fixture
async def fill(database_url, monkeypatch):
    """`await fill(commits)` gives the log's size in pages after so many commits of 20 rows."""
    monkeypatch.setattr(sqlite_checkpoints, "_CHANGES_A_CHECKPOINT", 20)
    monkeypatch.setattr(sqlite_checkpoints, "_LONGEST_LOG_PAGES", 100)
    database, keys = await open_database(database_url), itertools.count()

    async def fill(commits):
        for _ in range(commits):
            async with database.transaction() as db:
                for key in itertools.islice(keys, 20):
                    await meta.advance(db, f"row {key:0900}", key)
            async with database.transaction() as db:  # writing goes on meanwhile
                await meta.advance(db, "turn", next(keys))
            await database.checkpointer.finished()
        return database.path.with_suffix(".db-wal").stat().st_size // PAGE

    yield fill
    await database.close()


async def test_the_log_starts_over_under_steady_writing(fill):
    assert await fill(60) < 200


async def test_a_long_reader_holds_the_log_but_stops_no_writer(fill, database_url):
    with closing(sqlite3.connect(sqlite_path(database_url), isolation_level=None)) as reader:
        reader.execute("BEGIN")
        count = "SELECT count(*) FROM meta WHERE name LIKE 'row %'"
        assert reader.execute(count).fetchone() == (0,)
        held = await fill(40)
        assert held > 400
        reader.execute("COMMIT")
        await fill(2)
        grown = await fill(40)
        assert grown < held + 100
        assert reader.execute(count).fetchone() == (82 * 20,)
