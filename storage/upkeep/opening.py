"""From a database URL to an open, migrated database."""

import asyncio
from importlib.util import find_spec
from pathlib import Path

from storage.engine.database import Database, StorageError
from storage.engine.sqlite import SqliteDatabase
from storage.upkeep.migrate import migrate_postgres, migrate_sqlite

_SQLITE = "sqlite:///"
POSTGRES_SCHEMES = ("postgresql://", "postgres://")


def sqlite_path(url: str) -> Path | None:
    """The file of a SQLite URL, or None for PostgreSQL. Anything else is a ValueError."""
    if url.startswith(POSTGRES_SCHEMES):
        return None
    path = url.removeprefix(_SQLITE)
    if path in (url, "", ":memory:"):
        raise ValueError("must be sqlite:///path/to/file.db or postgresql://user@host/database")
    return Path(path)


def require_postgres_extra() -> None:
    if find_spec("asyncpg") is None:
        raise StorageError("PostgreSQL needs the postgres extra: pip install '.[postgres]'")


async def open_database(url: str, *, create: bool = True) -> Database:
    """Open and migrate. Without `create`, a mistyped path is an error and not a new database."""
    if path := sqlite_path(url):
        if not create and not path.exists():
            raise StorageError(f"{path}: no such database; check SALDOBOT_DATABASE_URL")
        await asyncio.to_thread(migrate_sqlite, path)
        return await SqliteDatabase.connect(path)

    _require_driver()
    from storage.engine.postgres import PostgresDatabase

    await migrate_postgres(url)
    return await PostgresDatabase.connect(url)


async def is_current(url: str) -> bool:
    """Whether an existing database needs no migration. Changes nothing."""
    if path := sqlite_path(url):
        return await asyncio.to_thread(migrate_sqlite, path, only_look=True)
    _require_driver()
    return await migrate_postgres(url, only_look=True)


def _require_driver() -> None:
    require_postgres_extra()
