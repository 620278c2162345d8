"""Brings a database to this release's schema, one instance at a time, all or nothing."""

import re
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, NullPool, create_engine, exc, inspect, text
from sqlalchemy.ext.asyncio import create_async_engine

from storage.engine import sqlite
from storage.engine.database import StorageError
from storage.engine.sqlite_connections import LOCK_TIMEOUT_S

_MIGRATIONS = Path(__file__).parents[1] / "migrations"
REVISIONS = sorted(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
_MIGRATION_LOCK = -1
_WAIT_FOR_OTHER_S = 600


def _is_current(connection: Connection) -> bool:
    tables = inspect(connection).get_table_names()
    found: Sequence[str] = ()
    if "alembic_version" in tables:
        found = connection.scalars(text("SELECT version_num FROM alembic_version")).all()
    # Another program's Alembic names its revisions in another way.
    if tables and not (found and re.fullmatch("[0-9]{4}", found[0])):
        raise StorageError(
            "the database holds tables that are not saldobot's; give it an empty one"
        )
    if not set(found) <= set(REVISIONS):
        raise StorageError(
            f"the database has schema {found[0]}, from a newer release than this one "
            f"({REVISIONS[-1]}), and was left untouched; upgrade saldobot"
        )
    return list(found) == REVISIONS[-1:]


def _upgrade(connection: Connection) -> bool:
    """The caller holds the lock. Another instance may have done the work while we waited."""
    if _is_current(connection):
        return True
    from alembic import command, config  # slow to import, and seldom needed

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, "head")
    return False


def migrate_sqlite(path: Path, *, only_look: bool = False) -> bool:
    """Tells whether the database was current already."""

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(path, timeout=_WAIT_FOR_OTHER_S, isolation_level=None)

    engine = create_engine("sqlite://", creator=connect, poolclass=NullPool)
    with sqlite.translated_errors(path):
        try:
            with engine.begin() as connection:
                connection.exec_driver_sql("BEGIN")
                current = _is_current(connection)
            if only_look:
                return current
            with closing(connect()) as driver:
                _use_write_ahead_log(driver)
            if not current:
                with engine.begin() as connection:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    _upgrade(connection)
        except exc.DBAPIError as error:
            raise error.orig or error from None
    return current


def _use_write_ahead_log(driver: sqlite3.Connection) -> None:
    # SQLite does not wait for its lock here, so processes that start together have to.
    deadline = time.monotonic() + LOCK_TIMEOUT_S
    while True:
        try:
            driver.execute("PRAGMA journal_mode=WAL")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
        else:
            return


async def migrate_postgres(url: str, *, only_look: bool = False) -> bool:
    import asyncpg

    from storage.engine import postgres

    engine = create_async_engine(
        "postgresql+asyncpg://",
        async_creator=lambda: asyncpg.connect(url, timeout=postgres.TIMEOUT_S),
        poolclass=NullPool,
    )
    try:
        with postgres.translated_errors():
            async with engine.begin() as connection:
                await connection.execute(text(f"SET LOCAL lock_timeout = '{_WAIT_FOR_OTHER_S}s'"))
                await connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
                return await connection.run_sync(_is_current if only_look else _upgrade)
    except exc.DBAPIError as error:
        raise StorageError(f"PostgreSQL: {error.orig}") from None
    except (ValueError, OverflowError):  # the second is a port past 65535
        raise StorageError(
            "the PostgreSQL URL is not valid; write postgresql://user@host:port/database"
        ) from None
    finally:
        await engine.dispose()
