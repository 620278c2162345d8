"""Opens the database that a URL names, and migrates it to this release's schema."""

from importlib.util import find_spec
from pathlib import Path

from storage.engine.database import Database, StorageError
from storage.engine.postgres_url import PostgresUrl
from storage.engine.sqlite import SqliteDatabase
from storage.upkeep.migrate import migrate_sqlite_in_thread
from storage.upkeep.revisions import REVISIONS

_SQLITE = "sqlite:///"
POSTGRES_SCHEMES = ("postgresql://", "postgres://")


def sqlite_path(url: str) -> Path | None:
    """The file of a SQLite URL, or None for PostgreSQL. Anything else is a ValueError."""
    if url.startswith(POSTGRES_SCHEMES):
        PostgresUrl.parse(url)
        return None
    path = url.removeprefix(_SQLITE)
    if path in (url, "", ":memory:"):
        raise ValueError("must be sqlite:///path/to/file.db or postgresql://user@host/database")
    return Path(path).absolute()  # so that every message shows which folder was meant


def require_postgres_extra() -> None:
    if find_spec("asyncpg") is None:
        raise StorageError("PostgreSQL needs the postgres extra: pip install '.[postgres]'")


async def open_database(url: str, *, create: bool = True) -> Database:
    """Open and migrate. Without `create`, a mistyped path is an error and not a new database."""
    if path := sqlite_path(url):
        if not create and not path.exists():
            raise StorageError(f"{path}: no such database; check SALDOBOT_DATABASE_URL")
        await migrate_sqlite_in_thread(path)
        return await SqliteDatabase.connect(path, REVISIONS[-1])

    require_postgres_extra()
    from storage.engine.postgres import PostgresDatabase
    from storage.engine.postgres_hosts import Hosts
    from storage.upkeep.migrate_postgres import migrate_postgres

    hosts = Hosts(url)
    await migrate_postgres(hosts, to_write=create)
    return PostgresDatabase(hosts, REVISIONS[-1])
