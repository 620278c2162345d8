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
from storage.engine.sqlite_connections import LOCK_TIMEOUT_S, primary_code
from storage.upkeep.revisions import REVISIONS, WAIT_FOR_OTHER_S, Upgrade, revision_of

_STEPS_BETWEEN_STOP_CHECKS = 100_000  # SQLite takes a few milliseconds for these


def sqlite_revision(path: Path, is_stopped: Callable[[], bool] = bool) -> str | None:
    with _connected(path, is_stopped) as connection:
        _run_when_unlocked(
            connection, "SELECT count(*) FROM sqlite_master", WAIT_FOR_OTHER_S, is_stopped
        )
        connection.exec_driver_sql("BEGIN")
        return revision_of(connection)


def migrate_sqlite(
    path: Path, upgrade: Upgrade | None = None, is_stopped: Callable[[], bool] = bool
) -> None:
    found = sqlite_revision(path, is_stopped)
    with _connected(path, is_stopped) as connection:
        # SQLite does not wait for this lock by itself, and another process may be starting too.
        _run_when_unlocked(connection, "PRAGMA journal_mode=WAL", LOCK_TIMEOUT_S, is_stopped)
        if found != REVISIONS[-1]:
            _run_when_unlocked(connection, "BEGIN IMMEDIATE", WAIT_FOR_OTHER_S, is_stopped)
            (upgrade or Upgrade()).run(connection)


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


def _run_when_unlocked(
    connection: Connection, sql: str, timeout_s: float, is_stopped: Callable[[], bool]
) -> None:
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            connection.exec_driver_sql(sql).close()
        except exc.OperationalError as error:
            assert isinstance(error.orig, sqlite3.Error)
            is_busy = primary_code(error.orig) == sqlite3.SQLITE_BUSY
            if not is_busy or is_stopped() or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
        else:
            return
