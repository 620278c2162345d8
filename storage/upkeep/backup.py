"""Writes a consistent backup of a SQLite database while the service runs."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from storage.engine.database import StorageError
from storage.engine.sqlite import describe_error
from storage.engine.sqlite_connections import LOCK_TIMEOUT_S

SIDE_FILES = ("-wal", "-shm", "-journal")


def back_up(live: Path, target: Path) -> None:
    """Replaces `target`. It neither waits for writers nor delays them, and does not migrate."""
    target = Path(os.path.realpath(target))
    try:
        _check_paths(live, target)
        with partial_file(target.parent) as partial:
            write_checked_copy(live, partial)
            sync(partial)
            partial.replace(target)
            sync(target.parent)
    except OSError as error:
        raise StorageError(f"cannot write {target}: {error.strerror}") from None
    except sqlite3.Error as error:
        cause = describe_error(error, live)
        raise StorageError(f"cannot back up {live} to {target}: {cause}") from None


@contextmanager
def partial_file(folder: Path) -> Iterator[Path]:
    """A temporary file that only its owner can read. It is deleted afterwards, unless renamed."""
    handle, name = tempfile.mkstemp(".partial", ".saldobot-", folder)
    os.close(handle)
    try:
        yield Path(name)
    finally:
        for ending in ("", *SIDE_FILES):
            Path(name + ending).unlink(missing_ok=True)


def _check_paths(live: Path, target: Path) -> None:
    if not live.is_file():
        raise StorageError(f"{live}: no such database; check SALDOBOT_DATABASE_URL")
    side_files = [Path(f"{live.resolve()}{ending}") for ending in SIDE_FILES]
    if target in side_files or (target.exists() and target.samefile(live)):
        raise StorageError(f"{target} belongs to the live database; name another file")
    if target.exists() and not target.is_file():
        raise StorageError(f"{target} is not a plain file; name the file to write")
    # SQLite would apply the other database's log to the backup, and so corrupt it.
    if any(Path(f"{target}{ending}").exists() for ending in SIDE_FILES):
        raise StorageError(f"{target} is open as a database, or was left so; name another file")


def write_checked_copy(live: Path, partial: Path) -> None:
    with closing(sqlite3.connect(live, timeout=LOCK_TIMEOUT_S, isolation_level=None)) as source:
        # An empty or foreign file must not take the place of a good backup.
        if not source.execute("PRAGMA table_info(alembic_version)").fetchall():
            raise StorageError(f"{live} is not a saldobot database")
        source.execute("VACUUM INTO ?", [str(partial)])
    with closing(sqlite3.connect(partial)) as written:
        (verdict,) = written.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise StorageError(f"the backup failed its check, and was not kept: {verdict}")


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
