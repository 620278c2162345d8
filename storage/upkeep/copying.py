"""Copies a SQLite database into an empty PostgreSQL one, in a single transaction."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import asyncpg
from sqlalchemy import Table

from storage.engine import postgres, sqlite
from storage.engine.database import StorageError
from storage.engine.postgres_errors import translated_errors
from storage.engine.postgres_hosts import Hosts
from storage.tables.meta import meta
from storage.tables.registry import all_tables
from storage.upkeep.migrate import migrate_sqlite_in_thread
from storage.upkeep.migrate_postgres import migrate_postgres


async def copy_database(path: Path, url: str) -> dict[str, int]:
    """Returns how many rows each table has. Rows are streamed, so size costs no memory."""
    if not path.is_file():
        raise StorageError(f"{path}: no such database; check SALDOBOT_DATABASE_URL")
    hosts = Hosts(url)
    await migrate_sqlite_in_thread(path)
    with sqlite.translated_errors(path), _locked_exclusively(path) as source:
        await migrate_postgres(hosts)
        with translated_errors():
            target = await hosts.connect()
            try:
                async with target.transaction():
                    await _claim(target)
                    return {
                        table.name: await _copy(table, source, target) for table in all_tables()
                    }
            finally:
                target.terminate()


@contextmanager
def _locked_exclusively(path: Path) -> Iterator[sqlite3.Connection]:
    """Fails if the service is running, since its later writes would be missing from the copy."""
    source = sqlite3.connect(
        path, timeout=1, isolation_level=None, detect_types=sqlite3.PARSE_DECLTYPES
    )
    with closing(source):
        try:
            source.execute("PRAGMA locking_mode=EXCLUSIVE")
            source.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StorageError(
                f"{path} is in use; stop the service first, or try it on a backup"
            ) from None
        yield source


async def _claim(target: asyncpg.Connection) -> None:
    await target.execute(postgres.REGAIN_SEARCH_PATH)
    names = [f'"{table.name}"' for table in all_tables()]
    await target.execute(f"SET LOCAL lock_timeout = '{postgres.TIMEOUT_S}s'")
    await target.execute("SET LOCAL statement_timeout = 0")  # hosting providers set one by default
    await target.execute(f"LOCK TABLE {', '.join(names)} IN EXCLUSIVE MODE")
    await target.execute(f"DELETE FROM {meta.name}")  # merely opening a database writes there
    for name in names:
        if await target.fetchval(f"SELECT EXISTS (SELECT FROM {name})"):
            raise StorageError(f"the PostgreSQL database has rows in {name}; give it an empty one")


async def _copy(table: Table, source: sqlite3.Connection, target: asyncpg.Connection) -> int:
    columns = ", ".join(f'"{column.name}"' for column in table.c)
    rows = source.execute(f'SELECT {columns} FROM "{table.name}"')
    try:
        await target.copy_records_to_table(
            table.name, records=rows, columns=[column.name for column in table.c]
        )
    except (asyncpg.DataError, TypeError, OverflowError) as error:
        raise StorageError(f"PostgreSQL refused a row of {table.name}: {error}") from None
    count = f'SELECT count(*) FROM "{table.name}"'
    (expected,), copied = source.execute(count).fetchone(), await target.fetchval(count)
    if copied != expected:
        raise StorageError(f"{table.name} has {expected} rows, but {copied} arrived")
    if (key := table.autoincrement_column) is not None:
        await target.execute(
            "SELECT setval(pg_get_serial_sequence($1, $2), $3 + 1::bigint, false)",
            f'"{table.name}"',
            key.name,
            _last_key(source, table.name, key.name),
        )
    await target.execute(f'ANALYZE "{table.name}"')
    return int(copied)


def _last_key(source: sqlite3.Connection, table: str, key: str) -> int:
    """The highest key ever used, even by a deleted row. Cursors and webhook ids must not repeat."""
    given = source.execute("SELECT max(seq) FROM sqlite_sequence WHERE name = ?", [table])
    present = source.execute(f'SELECT max("{key}") FROM "{table}"')
    return int(max(given.fetchone()[0] or 0, present.fetchone()[0] or 0))
