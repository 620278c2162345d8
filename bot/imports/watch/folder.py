"""Moves files between the watched folder and its subfolders loading/, done/, held/ and failed/.

The folder that a file is in is its state, so a crash loses nothing.
"""

import fcntl
import heapq
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from bot.imports.rejected_rows import ENDINGS
from bot.imports.summary import Summary
from bot.imports.watch.completeness import FileVersion
from bot.imports.watch.recent import RecentFile, RecentFiles

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")
_MOST_FILES_IN_VIEW = 1000
_LONGEST_NAME_BYTES = 180  # leaves room for the prefix and for the reports' endings
_PREFIX = re.compile(r"^(?:[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{6}-)+")
_REPORTS = (".rejects.csv", ".ignored-columns.txt", ".error.txt", *ENDINGS)


def sent_name(taken_name: str) -> str:
    """The name that the sender gave, without the prefix that `take` adds each time."""
    return _PREFIX.sub("", taken_name)


class WatchedFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loading = folder / "loading"
        self._done = folder / "done"
        self._failed = folder / "failed"
        self._held = folder / "held"
        self.notes = RecentFiles(folder / ".saldobot-recent")

    def prepare(self) -> None:
        for folder in (self._loading, self._done, self._failed):
            folder.mkdir(exist_ok=True)

    @contextmanager
    def turn(self) -> Iterator[bool]:
        """Yields whether we got the folder's lock. One instance holds it, until it ends or dies."""
        with (self._folder / ".saldobot.lock").open("ab") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                yield False
            else:
                yield True

    def waiting(self) -> list[Path]:
        """Loads that were cut off, files that have grown since, then new ones; oldest first."""
        cut_off, new = (
            [path for _, path in heapq.nsmallest(_MOST_FILES_IN_VIEW, _files_in(folder))]
            for folder in (self._loading, self._folder)
        )
        return [*cut_off, *self._grown(), *new]

    def _grown(self) -> Iterator[Path]:
        """Archived files that have changed. A sender with the file open can still write to it."""
        for note in reversed(self.notes.latest()):
            with suppress(FileNotFoundError):
                path = self.place_of(note)
                if (
                    path
                    and FileVersion.of(path).size_bytes
                    and FileVersion.of(path)[1:] != note.version[1:]
                ):
                    yield path

    def place_of(self, note: RecentFile) -> Path | None:
        places = (folder / note.name for folder in (self._done, self._held, self._failed))
        return next(filter(Path.is_file, places), None)

    def is_refused(self, path: Path) -> bool:
        return path.parent == self._failed

    def take(self, path: Path) -> Path:
        """Moves a file to loading/ under a unique name, since the sender may reuse its name."""
        if path.parent == self._loading:
            return path
        if path.parent != self._folder:
            for ending in _REPORTS:
                path.with_name(path.name + ending).unlink(missing_ok=True)
            return path.rename(self._loading / path.name)
        name = os.fsencode(path.name)[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
        # With hyphens, or the log would mask the date as a phone number.
        prefix = f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{secrets.token_hex(3)}"
        return path.rename(self._loading / f"{prefix}-{name}")

    def held(self) -> list[Path]:
        with suppress(FileNotFoundError):  # the folder is made for the first such file
            return [path for _, path in heapq.nsmallest(_MOST_FILES_IN_VIEW, _files_in(self._held))]
        return []

    def hold(self, path: Path) -> None:
        self._held.mkdir(exist_ok=True)
        self.rejects_of(path).unlink(missing_ok=True)
        self.rejected_rows_of(path).unlink(missing_ok=True)
        path.rename(self._held / path.name)

    def rejects_of(self, path: Path) -> Path:
        """Where the causes of a file's rejected rows are written while it loads."""
        return self._loading / f".{path.name}.rejects.csv"

    def rejected_rows_of(self, path: Path) -> Path:
        """The same for the rows themselves."""
        return self._loading / f".{path.name}.rejected-rows"

    def archive(self, path: Path, summary: Summary, failure: str | None) -> None:
        """The file moves last, so that it is never seen in its place without its reports."""
        folder = self._failed if failure else self._done
        for report, ending in (
            (self.rejects_of(path), ".rejects.csv"),
            (self.rejected_rows_of(path), summary.rejected_rows_ending),
        ):
            if summary.rejected and ending:
                with report.open("ab") as written:
                    os.fsync(written.fileno())
                report.rename(folder / f"{path.name}{ending}")
            else:
                report.unlink()
        if summary.unknown_columns:
            names = "".join(f"{name}\n" for name in summary.unknown_columns)
            (folder / f"{path.name}.ignored-columns.txt").write_text(names, "utf-8", "replace")
        if failure:
            (folder / f"{path.name}.error.txt").write_text(failure + "\n", "utf-8")
        path.rename(folder / path.name)


def _files_in(folder: Path) -> Iterator[tuple[int, Path]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "~")) or entry.name.lower().endswith(_UNFINISHED):
                continue
            with suppress(FileNotFoundError):
                if entry.is_file(follow_symlinks=False):
                    yield entry.stat().st_mtime_ns, Path(entry.path)
