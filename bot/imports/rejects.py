"""Writes the list of rejected rows and their causes, as CSV that is safe in a spreadsheet."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bot.imports.errors import Rejected, printable
from bot.values.spreadsheets import disarm_formulas

_LONGEST_CAUSE_CHARS = 500


class RejectsWriter:
    """Writes to a UTF-8 text stream opened with `newline=""`."""

    def __init__(self, stream: IO[str]) -> None:
        stream.write("\ufeff")  # without it Excel assumes a legacy code page
        self._csv = csv.writer(stream)
        self._csv.writerow(Rejected._fields)

    def write(self, row: Rejected) -> None:
        texts = (row.column, printable(row.value), printable(row.cause, _LONGEST_CAUSE_CHARS))
        self._csv.writerow((row.line, *map(disarm_formulas, texts)))


@contextmanager
def write_rejects(path: Path) -> Iterator[Callable[[Rejected], None]]:
    with path.open("w", encoding="utf-8", newline="") as stream:
        yield RejectsWriter(stream).write
