"""The SQLite database, in write-ahead log mode: one writer, a few readers and a checkpointer."""

import asyncio
import shutil
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path

from storage.engine.database import (
    REVISION_QUERY,
    Connection,
    Database,
    SchemaChanged,
    StorageError,
    Unavailable,
)
from storage.engine.sqlite_checkpoints import Checkpointer
from storage.engine.sqlite_connections import (
    LOCK_TIMEOUT_S,
    LoopConnection,
    ThreadConnection,
    Writer,
    primary_code,
)

WRITER_PRAGMAS = """
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -131072;
    PRAGMA wal_autocheckpoint = 0;
    PRAGMA journal_size_limit = 134217728;
    PRAGMA temp_store = MEMORY;
    PRAGMA busy_timeout = 0;
"""
_READER_PRAGMAS = "PRAGMA query_only = ON"
# A reader waits only while a crashed process's log is recovered. That must not block the loop.
_QUICK_READER_PRAGMAS = f"{_READER_PRAGMAS}; PRAGMA busy_timeout = 100"
_READERS = 3
OLDEST_VERSION = (3, 35)  # the first with RETURNING
_NO_ROOM_BYTES = 64 * 1024  # less than the log's index and a commit take
_TEMPORARY_FAULTS = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_NOMEM,
    sqlite3.SQLITE_PROTOCOL,
}


def describe_error(error: sqlite3.Error, path: Path) -> str:
    """A database that is opened on a full disk fails with words that do not say so."""
    if primary_code(error) in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN):
        with suppress(OSError):
            if shutil.disk_usage(path.resolve().parent).free < _NO_ROOM_BYTES:
                return f"{error}; the database's disk is full"
    return str(error)


@contextmanager
def translated_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if primary_code(error) in _TEMPORARY_FAULTS:
            cause = describe_error(error, path)
            raise Unavailable(f"{path}: {cause}", public=cause) from error
        if primary_code(error) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise StorageError(f"{path}: {error}", public=str(error)) from error
        raise


def require_usable_library() -> None:
    """An old SQLite opens the database and runs most queries, so its faults would show late."""
    cure = "use a Python that is linked to a newer SQLite, or use PostgreSQL"
    if sqlite3.sqlite_version_info < OLDEST_VERSION:
        oldest = ".".join(map(str, OLDEST_VERSION))
        raise StorageError(
            f"SQLite {sqlite3.sqlite_version} is too old, since {oldest} or later is needed; {cure}"
        )
    with closing(sqlite3.connect(":memory:")) as db:
        try:
            db.execute("SELECT value FROM json_each('[]')")
        except sqlite3.OperationalError:  # they were optional before 3.38
            raise StorageError(
                f"SQLite {sqlite3.sqlite_version} was built without its JSON functions; {cure}"
            ) from None


class SqliteDatabase(Database):
    shared = False

    def __init__(self, path: Path, revision: str) -> None:
        self.path = path
        self._revision = revision
        self._writer = Writer(path)
        self._quick_reader = LoopConnection(path)
        self._idle: asyncio.Queue[ThreadConnection] = asyncio.Queue()
        self._opened = AsyncExitStack()
        self._writing = asyncio.Lock()
        self.checkpointer = Checkpointer(path, self.transaction)

    @classmethod
    async def connect(cls, path: Path, revision: str) -> "SqliteDatabase":
        with translated_errors(path):
            database = cls(path, revision)
            try:
                await database._open(database._writer, WRITER_PRAGMAS)
                await database._open(database._quick_reader, _QUICK_READER_PRAGMAS)
                await database.checkpointer.open()
                for _ in range(_READERS):
                    await database._open(reader := ThreadConnection(path), _READER_PRAGMAS)
                    database._idle.put_nowait(reader)
            except BaseException:
                await database.close()
                raise
        return database

    async def _open(self, connection: ThreadConnection, pragmas: str) -> None:
        driver = await self._opened.enter_async_context(connection.driver)
        await driver.executescript(pragmas)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        writer = self._writer
        async with self._writing:
            with translated_errors(self.path):
                try:
                    await writer.begin()
                    self._require_same_schema()
                    yield writer
                    await writer.commit()
                except BaseException:
                    writer.direct.rollback()
                    raise
            self.checkpointer.start_if_due(writer.direct.total_changes)

    def _require_same_schema(self) -> None:
        rows = self._writer.direct.execute(REVISION_QUERY).fetchall()
        if rows != [(self._revision,)]:
            raise SchemaChanged(rows[0][0] if rows else None, self._revision)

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

    @asynccontextmanager
    async def quick_read(self) -> AsyncIterator[Connection]:
        with translated_errors(self.path):
            yield self._quick_reader

    async def close(self) -> None:
        await self.checkpointer.finished()
        self.checkpointer.close()
        await self._opened.aclose()
