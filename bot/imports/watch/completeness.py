"""Decides whether the sender has finished writing a file. No file system tells that directly."""

import fcntl
import signal
import sys
import time
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bot.imports.errors import FileError
from bot.imports.formats.source import Source

CUT_SHORT_FACTOR = 4
"""A file that looks cut short must stay unchanged this many times longer."""

_ZIP_END_BYTES = 22


class FileVersion(NamedTuple):
    inode: int
    size_bytes: int
    modified_ns: int

    @classmethod
    def of(cls, path: Path) -> "FileVersion":
        status = path.lstat()
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


@dataclass
class _SeenVersion:
    version: FileVersion
    since_s: float  # by our own clock: a copy may keep an old file's times
    looks_whole: bool | None = None


class Completeness:
    def __init__(self, quiet_s: float) -> None:
        self._quiet_s = quiet_s
        self._observations: dict[Path, _SeenVersion] = {}

    def observe(self, paths: Collection[Path]) -> None:
        """Notes which of these files have changed, and forgets all others."""
        earlier, self._observations = self._observations, {}
        for path in paths:
            try:
                version = FileVersion.of(path)
            except FileNotFoundError:
                continue
            seen = earlier.get(path)
            if seen is None or seen.version != version:
                seen = _SeenVersion(version, time.monotonic())
            self._observations[path] = seen

    def postpone(self, path: Path, wait_s: float) -> None:
        self._observations[path] = _SeenVersion(FileVersion.of(path), time.monotonic() + wait_s)

    def is_complete(self, path: Path) -> bool:
        seen = self._observations.get(path)
        if seen is None or (quiet_s := time.monotonic() - seen.since_s) < self._quiet_s:
            return False
        try:
            if _open_for_writing(path):
                return False
            if seen.looks_whole is None:
                seen.looks_whole = _looks_whole(path)
            settled = seen.looks_whole or quiet_s >= self._quiet_s * CUT_SHORT_FACTOR
            return settled and FileVersion.of(path) == seen.version
        except FileNotFoundError:
            return False


def _looks_whole(path: Path) -> bool:
    with ExitStack() as cleanup:
        try:
            source = Source(cleanup.enter_context(path.open("rb")), cleanup)
        except (FileError, OSError):
            return False
        return ends_whole(source)


def ends_whole(source: Source) -> bool:
    """Whether the last row is certain to be all there."""
    tail = source.read_at(max(0, source.size_bytes - _ZIP_END_BYTES), _ZIP_END_BYTES)
    has_line_break = tail.rstrip(b"\0").endswith((b"\n", b"\r"))
    return source.was_packed or tail.startswith(b"PK\x05\x06") or has_line_break


def _open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease while a process has the file open for writing.

    Only the file's owner may ask for a lease. For other files this returns False.
    """
    if sys.platform != "linux":
        return False
    try:
        with path.open("rb") as file:
            # A writer that came during the lease would otherwise end this process with SIGIO.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
