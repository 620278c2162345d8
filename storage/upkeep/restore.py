"""Replaces a SQLite database with a backup, atomically, and keeps the replaced files."""

import fcntl
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from storage.engine.database import StorageError
from storage.upkeep.backup import SIDE_FILES, partial_file, sync, write_checked_copy

# Each connection locks some of these bytes (SQLite's file format, "The Lock-Byte Page").
_LOCK_BYTES, _FIRST_LOCK_BYTE = 512, 0x40000000


@contextmanager
def staged(backup: Path, live: Path) -> Iterator[Path]:
    """A checked copy of `backup` beside `live`, to be worked on and then put in its place."""
    try:
        if live.exists() and backup.samefile(live):
            raise StorageError(f"{backup} is the live database; name a backup, or give --in-place")
        _require_unused(live)
        with partial_file(live.parent) as copy:
            write_checked_copy(backup, copy)
            yield copy
    except OSError as error:
        raise StorageError(f"cannot restore to {live}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise StorageError(f"cannot restore {backup}: {error}") from None


def put_in_place(copy: Path, live: Path) -> Path | None:
    """Returns the folder where the replaced files are kept, if there were any."""
    with closing(sqlite3.connect(copy)) as db:
        db.execute("PRAGMA journal_mode=DELETE")  # so that the one file holds everything
    sync(copy)
    _require_unused(live)
    model = (live if live.exists() else live.parent).stat()
    if os.geteuid() == 0:  # the service seldom runs as root
        os.chown(copy, model.st_uid, model.st_gid)
    kept = None
    if old := [file for end in ("", *SIDE_FILES) if (file := Path(f"{live}{end}")).exists()]:
        prefix = f"{live.name}.replaced-{datetime.now(UTC):%Y-%m-%d}-"
        kept = Path(tempfile.mkdtemp(prefix=prefix, dir=live.parent))
        for file in old:
            _keep(file, kept / file.name, stays=file == live)
        sync(kept)
        sync(live.parent)  # the old log must never meet the new file
    copy.replace(live)
    sync(live.parent)
    return kept


def _keep(file: Path, new_name: Path, stays: bool) -> None:
    """With `stays`, the file also keeps its old name, so that a crash never leaves no database."""
    if stays:
        with suppress(OSError):  # not every file system has hard links
            new_name.hardlink_to(file)
            return
    file.rename(new_name)


def _require_unused(live: Path) -> None:
    """Tests the file's locks directly, because the database may be too damaged to open."""
    if not live.exists():
        return
    with live.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, _LOCK_BYTES, _FIRST_LOCK_BYTE)
        except (BlockingIOError, PermissionError):
            raise StorageError(f"{live} is in use; stop the service first") from None
