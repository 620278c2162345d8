"""The rows of a file that have been taken so far, kept on disk so that memory stays constant."""

import json
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from bot.imports.problems import ReadError


class Sighting(NamedTuple):
    key: str
    line: int
    digest: int


class Seen:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # deleted when closed
        self._db.execute("CREATE TABLE seen (key PRIMARY KEY, line, digest) WITHOUT ROWID")

    def close(self) -> None:
        self._db.close()

    def find(self, keys: list[str]) -> dict[str, Sighting]:
        query = "SELECT * FROM seen WHERE key IN (SELECT value FROM json_each(?))"
        return {row[0]: Sighting._make(row) for row in self._db.execute(query, [json.dumps(keys)])}

    def add(self, sightings: Iterable[Sighting]) -> None:
        try:
            self._db.executemany("INSERT INTO seen VALUES (?, ?, ?)", sightings)
        except sqlite3.OperationalError as error:
            raise ReadError(f"cannot write to the temporary folder: {error}") from None
