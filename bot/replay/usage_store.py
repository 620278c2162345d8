"""Holds a simulation's usage in a temporary database, to be read line by line in little memory."""

import sqlite3
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from storage.records import Instant, Usage

ReplayOrder: TypeAlias = Literal["rowid", "arrived_at", "occurred_at"]

_FIELDS = ", ".join(Usage._fields)


class LineTotal(NamedTuple):
    msisdn: str
    cycle_day: int | None
    first_at: Instant
    gross_micros: int  # no less than any period's spend, under any plan


class ArrivedUsage(NamedTuple):
    usage: Usage
    arrived_at: Instant
    replaced_by: str | None


class UsageStore:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # on disk, and deleted when closed
        self._db.execute(f"CREATE TABLE usage ({_FIELDS}, arrived_at, replaced_by, UNIQUE (id))")
        self._db.execute("CREATE TABLE lines (msisdn PRIMARY KEY, cycle_day)")

    def close(self) -> None:
        self._db.close()

    def set_cycle_day(self, msisdn: str, cycle_day: int) -> None:
        self._db.execute("REPLACE INTO lines VALUES (?, ?)", (msisdn, cycle_day))

    def add(self, usage: Usage, arrived_at: Instant) -> Usage | None:
        """Keeps the record, or returns the earlier one that has its id."""
        insert = f"INSERT OR IGNORE INTO usage VALUES ({'?, ' * len(usage)}?, NULL)"
        if not self._db.execute(insert, (*usage, arrived_at)).rowcount:
            earlier = self.find(usage.id)
            return earlier.usage if earlier else None
        if usage.replaces:
            replace = "UPDATE usage SET replaced_by = ? WHERE id = ?"
            self._db.execute(replace, (usage.id, usage.replaces))
        return None

    def find(self, record_id: str) -> ArrivedUsage | None:
        query = f"SELECT arrived_at, replaced_by, {_FIELDS} FROM usage WHERE id = ?"
        row = self._db.execute(query, (record_id,)).fetchone()
        return ArrivedUsage(Usage._make(row[2:]), row[0], row[1]) if row else None

    def lines(self) -> Iterator[LineTotal]:
        self._db.execute("CREATE INDEX IF NOT EXISTS by_line ON usage (msisdn)")
        totals = self._db.execute(
            "SELECT msisdn, cycle_day, min(occurred_at), sum(max(amount_micros, 0)) "
            "FROM usage LEFT JOIN lines USING (msisdn) GROUP BY msisdn"
        )
        return map(LineTotal._make, totals)

    def arrivals(self, msisdn: str, order: ReplayOrder) -> Iterator[tuple[Instant, Usage]]:
        """A line's records with their arrival times. Ordered by `occurred_at`, none is late."""
        instant = "occurred_at" if order == "occurred_at" else "arrived_at"
        query = (
            f"SELECT {instant}, {_FIELDS} FROM usage WHERE msisdn = ? AND replaced_by IS NULL "
            f"ORDER BY {order}, rowid"
        )
        return ((row[0], Usage._make(row[1:])) for row in self._db.execute(query, (msisdn,)))
