import asyncio
import itertools
import sqlite3
import threading
from contextlib import closing

import pytest

from storage.engine import sqlite_checkpoints
from storage.tables import meta
from storage.upkeep.opening import open_database, sqlite_path

PAGE = 4096


@pytest.fixture
async def database(database_url):
    database = await open_database(database_url)
    yield database
    await database.close()


@pytest.fixture
def fill(database, monkeypatch):
    """`await fill(commits)` gives the log's size in pages after so many commits of 20 rows."""
    monkeypatch.setattr(sqlite_checkpoints, "_CHANGES_PER_CHECKPOINT", 20)
    monkeypatch.setattr(sqlite_checkpoints, "_LONGEST_LOG_PAGES", 100)
    keys = itertools.count()

    async def fill(commits, write_meanwhile=True):
        for _ in range(commits):
            async with database.transaction() as db:
                for key in itertools.islice(keys, 20):
                    await meta.advance(db, f"row {key:0900}", key)
            if write_meanwhile:
                async with database.transaction() as db:
                    await meta.advance(db, "turn", next(keys))
            await database.checkpointer.finished()
        return database.path.with_suffix(".db-wal").stat().st_size // PAGE

    return fill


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


async def test_no_commit_can_restart_the_log_as_a_checkpoint_begins(database, fill):
    """That meeting makes SQLite up to 3.51.2 lose the commits after it."""
    other = sqlite3.connect(database.path, timeout=0, isolation_level=None, check_same_thread=False)
    outcomes = []

    def generation():
        with database.path.with_suffix(".db-wal").open("rb") as log:
            return log.read(24)[12:]

    def try_to_restart(statement):
        before = generation()
        try:
            other.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            other.execute("INSERT INTO meta VALUES (?, 0)", [f"other {len(outcomes)}"])
            outcomes.append("appended" if generation() == before else "restarted")
        except sqlite3.OperationalError:
            outcomes.append("locked out")

    with closing(other):
        database.checkpointer._copier.set_trace_callback(try_to_restart)
        await fill(20, write_meanwhile=False)
    assert set(outcomes) == {"appended", "locked out"}


async def test_a_few_changes_are_copied_too_after_a_while(database, monkeypatch):
    monkeypatch.setattr(sqlite_checkpoints, "_LONGEST_INTERVAL_S", 0)
    async with database.transaction() as db:
        await meta.advance(db, "a lone row", 1)
    await database.checkpointer.finished()
    without_the_log = f"file:{database.path}?immutable=1"
    with closing(sqlite3.connect(without_the_log, uri=True)) as file:
        assert ("a lone row", 1) in file.execute("SELECT * FROM meta").fetchall()


async def test_a_cancelled_commit_keeps_the_writer_until_its_thread_is_done(database):
    async def write(name):
        async with database.transaction() as db:
            await meta.advance(db, name, 1)

    may_commit = threading.Event()
    database._writer.direct.set_trace_callback(lambda sql: sql == "COMMIT" and may_commit.wait(5))
    first = asyncio.create_task(write("first"))
    for _ in range(3):
        await asyncio.sleep(0.01)
        first.cancel()
    assert not first.done()
    may_commit.set()
    await write("second")
    assert first.cancelled()
    async with database.read() as db:
        assert await meta.get(db, "second") == 1
