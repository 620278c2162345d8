"""How much room a SQLite database has left on its disk."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from storage.engine.database import StorageError

_LEAST_ROOM_BYTES = 500_000_000  # the write-ahead log alone can take a quarter of this
_TEST_FILE_BYTES = 256 * 1024


class DiskSpace(NamedTuple):
    free_bytes: int
    needed_bytes: int  # with less than this free, it is time to make room

    @property
    def warning(self) -> str | None:
        if self.free_bytes >= self.needed_bytes:
            return None
        return (
            f"the database's disk has only {self.free_bytes // 1_000_000} MB free; keep at least "
            f"{self.needed_bytes // 1_000_000} MB free, since nothing is counted on a full disk"
        )


def disk_space(database: Path) -> DiskSpace:
    """A larger database grows faster, and needs more room for an upgrade's new indexes."""
    database = database.resolve()
    try:
        size = database.stat().st_size if database.exists() else 0
        free = shutil.disk_usage(database.parent).free
    except OSError as error:
        cause = f"cannot look at {database.parent}: {error.strerror}"
        raise StorageError(cause, public=error.strerror) from None
    return DiskSpace(free, max(_LEAST_ROOM_BYTES, size // 4))


def require_room(database: Path) -> None:
    """Write a file beside the database. A commit proves less, as it may reuse old space."""
    folder = database.resolve().parent
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(_TEST_FILE_BYTES))  # random, since some disks compress
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise StorageError(f"cannot write in {folder}: {error.strerror}") from None
