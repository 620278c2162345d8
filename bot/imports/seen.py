"""Remembers the rows of a file that were taken so far, in order to detect repeated rows.

They are kept in a temporary SQLite database, so that memory does not grow with the file.
"""

import json
import sqlite3
from collections.abc import Collection, Iterable
from itertools import starmap
from typing import NamedTuple

from bot.imports.errors import ReadError
from bot.values.messages import Message
from storage.records import Usage

_MOST_RELATED = 1000
_AMONG = "IN (SELECT value FROM json_each(?1))"


class SeenRow(NamedTuple):
    key: str
    line: int
    digest: int
    replaces: str | None = None
    usage: str | None = None  # as JSON


class SeenRows:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # deleted when closed
        columns = ", ".join(SeenRow._fields)
        self._db.execute(f"CREATE TABLE seen ({columns}, PRIMARY KEY (key)) WITHOUT ROWID")
        self._db.execute("CREATE INDEX corrections ON seen (replaces) WHERE replaces IS NOT NULL")

    def close(self) -> None:
        self._db.close()

    def find(self, keys: list[str]) -> dict[str, SeenRow]:
        return self._select(f"key {_AMONG}", keys)

    def related_to(self, ids: Collection[str]) -> list[Usage]:
        """In the file's order: these records, those that they replace, and their corrections."""
        related: dict[str, SeenRow] = {}
        while ids and len(related) < _MOST_RELATED:
            found = self.find([*ids]) | self._select(f"replaces {_AMONG}", [*ids])
            ids = {
                new.replaces for key, new in found.items() if new.replaces and key not in related
            }
            related |= found
        in_order = sorted(related.values(), key=lambda seen: seen.line)
        return [Usage._make(json.loads(each.usage)) for each in in_order if each.usage]

    def add(self, rows: Iterable[tuple[str, int, object]]) -> None:
        """Each row's key, line and record."""
        try:
            self._db.executemany(
                "INSERT INTO seen VALUES (?, ?, ?, ?, ?)", starmap(_seen_row, rows)
            )
        except sqlite3.OperationalError as error:
            raise ReadError(
                Message("cannot write to the temporary folder: {cause}", cause=error)
            ) from None

    def _select(self, condition: str, keys: list[str]) -> dict[str, SeenRow]:
        rows = self._db.execute(f"SELECT * FROM seen WHERE {condition}", [json.dumps(keys)])
        return {row[0]: SeenRow._make(row) for row in rows}


def digest(record: object) -> int:
    return hash(repr(record))


def _seen_row(key: str, line: int, record: object) -> SeenRow:
    if isinstance(record, Usage):
        return SeenRow(key, line, digest(record), record.replaces, json.dumps(record))
    return SeenRow(key, line, digest(record))
