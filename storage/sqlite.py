"""SQLite through aiosqlite: one writer and a few readers on a write-ahead log."""

import asyncio
import json
import sqlite3
import time
from collections.abc import AsyncIterator, Collection, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import cast

import aiosqlite
from sqlalchemy import Table
from sqlalchemy.dialects import sqlite

from storage.database import Connection, Database, Row, StorageError, Unavailable

LOCK_TIMEOUT_S = 5.0
WRITER_PRAGMAS = """
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -131072;
    PRAGMA wal_autocheckpoint = 4000;
    PRAGMA journal_size_limit = 134217728;
    PRAGMA temp_store = MEMORY;
    PRAGMA busy_timeout = 1;
"""
_READERS = 3
_ROWS_A_STATEMENT = 256
_PASSING_FAULTS = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_PROTOCOL,
}

sqlite3.register_converter("BOOLEAN", {b"0": False, b"1": True}.__getitem__)


def _primary_code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


@contextmanager
def translated_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if _primary_code(error) in _PASSING_FAULTS:
            raise Unavailable(f"{path}: {error}") from error
        if _primary_code(error) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise StorageError(f"{path}: {error}") from error
        raise


@cache
def _insert_sql(table: str, columns: tuple[str, ...], count: int) -> str:
    names = ", ".join(f'"{column}"' for column in columns)
    row = f"({','.join('?' * len(columns))})"
    return f'INSERT INTO "{table}" ({names}) VALUES {",".join([row] * count)}'


class _Connection(Connection):
    dialect = sqlite.dialect()

    def __init__(self, driver: aiosqlite.Connection) -> None:
        self.driver = driver

    async def lock(self, keys: Collection[int]) -> None:
        """The one writer already holds the whole database."""

    async def _fetch(self, sql: str, arguments: list[object]) -> Sequence[Row]:
        values = [json.dumps(value) if type(value) is list else value for value in arguments]
        return cast(Sequence[Row], await self.driver.execute_fetchall(sql, values))

    async def _run_many(self, sql: str, rows: Sequence[Row]) -> None:
        await self.driver.executemany(sql, rows)

    async def _insert(
        self, table: Table, columns: tuple[str, ...], rows: Sequence[Row], ending: str
    ) -> None:
        # Many rows a statement, because each statement has to win the interpreter lock back.
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            chunk = rows[start : start + _ROWS_A_STATEMENT]
            sql = _insert_sql(table.name, columns, len(chunk)) + ending
            await self.driver.execute_fetchall(sql, list(chain.from_iterable(chunk)))


class SqliteDatabase(Database):
    shared = False

    def __init__(self, path: Path, writer: _Connection, readers: list[_Connection]) -> None:
        self.path = path
        self._writer = writer
        self._writing = asyncio.Lock()
        self._readers = readers
        self._idle: asyncio.Queue[_Connection] = asyncio.Queue()
        for reader in readers:
            self._idle.put_nowait(reader)

    @classmethod
    async def connect(cls, path: Path) -> "SqliteDatabase":
        opened: list[_Connection] = []
        try:
            with translated_errors(path):
                for pragmas in (WRITER_PRAGMAS, *["PRAGMA query_only=ON;"] * _READERS):
                    driver = await aiosqlite.connect(
                        path,
                        timeout=LOCK_TIMEOUT_S,
                        isolation_level=None,
                        detect_types=sqlite3.PARSE_DECLTYPES,
                        cached_statements=256,
                    )
                    opened.append(_Connection(driver))
                    await driver.executescript(pragmas)
        except BaseException:
            for connection in opened:
                await connection.driver.close()
            raise
        return cls(path, opened[0], opened[1:])

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        driver = self._writer.driver
        async with self._writing:
            with translated_errors(self.path):
                try:
                    await self._begin()
                    yield self._writer
                    await driver.commit()
                except BaseException:
                    await driver.rollback()
                    raise

    async def _begin(self) -> None:
        # SQLite's own wait backs off to 100 ms, and would miss the gaps that an import leaves.
        deadline = time.monotonic() + LOCK_TIMEOUT_S
        while True:
            try:
                await self._writer.driver.execute_fetchall("BEGIN IMMEDIATE")
            except sqlite3.OperationalError as error:
                if _primary_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            else:
                return

    @asynccontextmanager
    async def read(self, *, snapshot: bool = False) -> AsyncIterator[Connection]:
        try:
            async with asyncio.timeout(LOCK_TIMEOUT_S):
                reader = await self._idle.get()
        except TimeoutError:
            raise Unavailable("every database connection is busy") from None
        try:
            with translated_errors(self.path):
                try:
                    if snapshot:
                        await reader.driver.execute_fetchall("BEGIN")
                    yield reader
                finally:
                    if snapshot:
                        await reader.driver.rollback()
        finally:
            self._idle.put_nowait(reader)

    async def close(self) -> None:
        for connection in (*self._readers, self._writer):
            await connection.driver.close()
