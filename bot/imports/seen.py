"""Remembers the rows of a subscriber file that were taken so far, to detect repeated rows.

They are kept in a temporary SQLite database, so that memory does not grow with the file.
"""

import json
import sqlite3
from collections.abc import Iterable
from itertools import starmap
from typing import NamedTuple

from bot.imports.errors import ReadError
from bot.values.messages import Message


class SeenRow(NamedTuple):
    key: str
    line: int
    digest: int


class SeenRows:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # deleted when closed
        columns = ", ".join(SeenRow._fields)
        self._db.execute(f"CREATE TABLE seen ({columns}, PRIMARY KEY (key)) WITHOUT ROWID")

    def close(self) -> None:
        self._db.close()

    def find(self, keys: list[str]) -> dict[str, SeenRow]:
        query = "SELECT * FROM seen WHERE key IN (SELECT value FROM json_each(?))"
        return {row[0]: SeenRow._make(row) for row in self._db.execute(query, [json.dumps(keys)])}

    def add(self, rows: Iterable[tuple[str, int, object]]) -> None:
        """Each row's key, line and record."""
        try:
            self._db.executemany("INSERT INTO seen VALUES (?, ?, ?)", starmap(_seen_row, rows))
        except sqlite3.OperationalError as error:
            raise ReadError(
                Message("cannot write to the temporary folder: {cause}", cause=error)
            ) from None


def digest(record: object) -> int:
    return hash(repr(record))


def _seen_row(key: str, line: int, record: object) -> SeenRow:
    return SeenRow(key, line, digest(record))
