"""A baseline for usage: the same inserts and updates in SQLite, with no HTTP, checks or rules."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from time import perf_counter

from storage.engine.sqlite import WRITER_PRAGMAS

_INSERT = (
    "INSERT INTO usage (id, msisdn, amount_micros, category, occurred_at, roaming, outcome,"
    " period_start, activation, received_at, stamp)"
    " VALUES (?1, ?2, 10000, 'data', ?3, 0, 'counted', ?3, 1, ?3, ?3)"
)
_UPDATE = "UPDATE lines SET spent_micros = spent_micros + 10000 WHERE msisdn = ?"
_INSTANT = 1_805_101_200_000_000


def bare_loop(database: Path, batches: Sequence[list[dict[str, str]]]) -> float:
    """Records a second, a commit to each batch, with the service's own cache and fsync."""
    prepared = [
        ([(r["id"], r["msisdn"], _INSTANT) for r in batch], [(r["msisdn"],) for r in batch])
        for batch in batches
    ]
    with closing(sqlite3.connect(database)) as db:
        db.executescript(f"{WRITER_PRAGMAS} PRAGMA wal_autocheckpoint = 40000")
        started = perf_counter()
        for records, numbers in prepared:
            db.executemany(_INSERT, records)
            db.executemany(_UPDATE, numbers)
            db.commit()
        return sum(map(len, batches)) / (perf_counter() - started)
