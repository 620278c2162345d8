"""Migrates a SQLite database in one transaction. Processes that start together take turns."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, NullPool, create_engine, exc

from storage.engine import sqlite
from storage.engine.sqlite_connections import primary_code
from storage.upkeep.revisions import (
    REVISIONS,
    WAIT_FOR_OTHER_S,
    DatabaseInUse,
    Upgrade,
    revision_of,
)

_STEPS_BETWEEN_STOP_CHECKS = 100_000  # SQLite takes a few milliseconds for these


def sqlite_revision(path: Path, is_stopped: Callable[[], bool] = bool) -> str | None:
    sqlite.require_usable_library()
    with _connected(path, is_stopped) as connection:
        _run_when_unlocked(connection, "SELECT count(*) FROM sqlite_master", is_stopped)
        connection.exec_driver_sql("BEGIN")
        return revision_of(connection)


def migrate_sqlite(
    path: Path, upgrade: Upgrade | None = None, is_stopped: Callable[[], bool] = bool
) -> None:
    upgrade = upgrade or Upgrade()
    while True:
        try:
            return _migrate(path, upgrade, is_stopped)
        except DatabaseInUse as in_use:
            if is_stopped():
                return None
            time.sleep(upgrade.pause_after(in_use))


def _migrate(path: Path, upgrade: Upgrade, is_stopped: Callable[[], bool]) -> None:
    found = sqlite_revision(path, is_stopped)
    with _connected(path, is_stopped) as connection:
        # SQLite does not wait for this lock by itself, and another process may be starting too.
        _run_when_unlocked(connection, "PRAGMA journal_mode=WAL", is_stopped)
        if found is None:
            _run_when_unlocked(connection, "BEGIN IMMEDIATE", is_stopped)
            upgrade.run(connection)
    if found not in (None, REVISIONS[-1]):
        with _connected(path, is_stopped) as connection:
            _begin_alone(connection, path)
            upgrade.run(connection)


def _begin_alone(connection: Connection, path: Path) -> None:
    """Take a lock that SQLite gives only if no other connection has the database open."""
    try:
        for sql in ("PRAGMA busy_timeout=0", "PRAGMA locking_mode=EXCLUSIVE", "BEGIN EXCLUSIVE"):
            connection.exec_driver_sql(sql).close()
    except exc.OperationalError as error:
        if _is_busy(error):
            raise DatabaseInUse(f"another process has {path} open") from None
        raise


def _is_busy(error: exc.OperationalError) -> bool:
    assert isinstance(error.orig, sqlite3.Error)
    return primary_code(error.orig) == sqlite3.SQLITE_BUSY


async def migrate_sqlite_in_thread(path: Path) -> None:
    """Reports its progress, and stops in the middle of a statement when cancelled."""
    upgrade, stop = Upgrade(), threading.Event()
    try:
        async with upgrade.reporting():
            await asyncio.to_thread(migrate_sqlite, path, upgrade, stop.is_set)
    finally:
        stop.set()


@contextmanager
def _connected(path: Path, is_stopped: Callable[[], bool]) -> Iterator[Connection]:
    def connect() -> sqlite3.Connection:
        driver = sqlite3.connect(path, timeout=1, isolation_level=None)
        driver.set_progress_handler(is_stopped, _STEPS_BETWEEN_STOP_CHECKS)
        return driver

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    with sqlite.translated_errors(path):
        try:
            with engine.begin() as connection:
                yield connection
        except exc.DBAPIError as error:
            raise error.orig or error from None


def _run_when_unlocked(connection: Connection, sql: str, is_stopped: Callable[[], bool]) -> None:
    deadline = time.monotonic() + WAIT_FOR_OTHER_S
    while True:
        try:
            connection.exec_driver_sql(sql).close()
        except exc.OperationalError as error:
            if not _is_busy(error) or is_stopped() or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
        else:
            return
