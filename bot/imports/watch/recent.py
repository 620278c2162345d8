"""Keeps a note of each watched file that was loaded lately, in case its sender only stalled."""

import json
import os
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bot.imports.watch.completeness import FileVersion
from bot.ledger.clock import wall_time
from bot.values.instants import SECOND
from storage.records import Usage

KEPT_S = 7 * 24 * 3600
MOST_NOTES = 100  # with an open row, and as many without


class OpenRow(NamedTuple):
    """A file's last row, if no line break ended it. It may have been cut short."""

    record: Usage
    line: int  # where the row begins
    last_line: int
    text: str  # of that last line


class RecentFile(NamedTuple):
    name: str  # the file's, with its unique prefix
    version: FileVersion  # that was loaded
    open_row: OpenRow | None
    written_s: float


class RecentFiles:
    """The notes are files, so that other instances and the next start can read them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def latest(self) -> list[RecentFile]:
        """Newest first. Those that are too old or too many are deleted."""
        paths = self._folder.iterdir() if self._folder.exists() else ()
        notes = (_read(path) for path in paths if not path.name.startswith("."))
        kept, seen = [], Counter[bool]()
        for note in sorted(filter(None, notes), key=lambda note: note.written_s, reverse=True):
            seen[is_open := bool(note.open_row)] += 1
            if seen[is_open] > MOST_NOTES or note.written_s < wall_time() / SECOND - KEPT_S:
                self.forget(note.name)
            else:
                kept.append(note)
        return kept

    def write(self, name: str, version: FileVersion, open_row: OpenRow | None) -> None:
        self._folder.mkdir(exist_ok=True)
        draft = self._folder / ".draft"
        with draft.open("w") as file:
            json.dump([version, open_row, wall_time() / SECOND], file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._folder / name)

    def forget(self, name: str) -> None:
        (self._folder / name).unlink(missing_ok=True)


def _read(path: Path) -> RecentFile | None:
    with suppress(FileNotFoundError, IsADirectoryError, ValueError, TypeError):
        version, row, written_s = json.loads(path.read_bytes())
        open_row = None
        if row:
            record, *rest = row
            open_row = OpenRow(Usage(*record), *rest)
        return RecentFile(path.name, FileVersion(*version), open_row, float(written_s))
    return None
