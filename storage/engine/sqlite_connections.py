"""SQLite connections. Slow statements run in a thread, and quick ones on the event loop."""

import asyncio
import json
import sqlite3
import time
from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import cast

import aiosqlite
from sqlalchemy import Table
from sqlalchemy.dialects import sqlite

from storage.engine.database import ROWS_PER_PAGE, Connection, Row

LOCK_TIMEOUT_S = 5.0
_LOCK_POLL_S = 0.001
_ROWS_PER_INSERT = 10  # a third quicker than one at a time; more gains little

sqlite3.register_converter("BOOLEAN", {b"0": False, b"1": True}.__getitem__)


def primary_code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def connect(path: Path) -> sqlite3.Connection:
    """For use from one thread at a time."""
    return sqlite3.connect(
        path,
        timeout=LOCK_TIMEOUT_S,
        isolation_level=None,
        detect_types=sqlite3.PARSE_DECLTYPES,
        cached_statements=256,
        check_same_thread=False,
    )


@cache
def _insert_sql(table: Table, columns: tuple[str, ...], rows: int, ending: str) -> str:
    names = ", ".join(f'"{table.c[column].name}"' for column in columns)
    values = ",".join([f"({','.join('?' * len(columns))})"] * rows)
    return f'INSERT INTO "{table.name}" ({names}) VALUES {values}{ending}'


def _values(arguments: list[object]) -> list[object]:
    return [json.dumps(value) if type(value) is list else value for value in arguments]


class ThreadConnection(Connection):
    """Runs its statements in aiosqlite's thread."""

    dialect = sqlite.dialect()

    def __init__(self, path: Path) -> None:
        self.direct = connect(path)
        self.driver = aiosqlite.Connection(lambda: self.direct, iter_chunk_size=1)

    async def lock(self, keys: Collection[int]) -> None:
        """The one writer already holds the whole database."""

    async def _fetch(self, sql: str, arguments: list[object]) -> Sequence[Row]:
        return cast(Sequence[Row], await self.driver.execute_fetchall(sql, _values(arguments)))

    async def _pages(
        self, sql: str, arguments: list[object]
    ) -> AsyncGenerator[Sequence[Row], None]:
        async with self.driver.execute(sql, _values(arguments)) as cursor:
            while page := await cursor.fetchmany(ROWS_PER_PAGE):
                yield cast(Sequence[Row], page)

    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None:
        await self.driver.executemany(sql, rows)

    async def _insert(
        self, table: Table, columns: tuple[str, ...], rows: Sequence[Row], ending: str
    ) -> None:
        size = _ROWS_PER_INSERT
        whole = len(rows) - len(rows) % size
        if groups := [[*chain(*rows[start : start + size])] for start in range(0, whole, size)]:
            await self._run_many(_insert_sql(table, columns, size, ending), groups)
        if rest := rows[whole:]:
            await self._run_many(_insert_sql(table, columns, 1, ending), rest)


class LoopConnection(ThreadConnection):
    """Runs its statements on the event loop.

    They are short and indexed, and wait for no lock or sync. Handing each to the thread and back
    would cost more than running it.
    """

    async def _fetch(self, sql: str, arguments: list[object]) -> Sequence[Row]:
        return self.direct.execute(sql, _values(arguments)).fetchall()

    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None:
        self.direct.executemany(sql, rows)


class Writer(LoopConnection):
    """The one writing connection. Only its commit runs in the thread."""

    async def commit(self) -> None:
        """Even if cancelled, this returns only when the thread has finished with the connection."""
        try:
            await self.driver.commit()
        except asyncio.CancelledError:
            next_in_line = asyncio.create_task(self.driver.rollback())
            while not next_in_line.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.shield(next_in_line)
            raise

    async def begin(self) -> None:
        # Poll for the lock. SQLite's own wait would block the event loop, and it sleeps so long
        # that it misses the short gaps between an import's transactions.
        deadline = time.monotonic() + LOCK_TIMEOUT_S
        while True:
            try:
                self.direct.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError as error:
                if primary_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                await asyncio.sleep(_LOCK_POLL_S)
            else:
                return
