"""A large database as the first release would have left it, made by the database's own SQL.

Each line has ten records, an event, a text and an audit entry. One in a hundred is barred, one in
ten has an owner, and one in a thousand has a void in the audit log.
"""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import aiosqlite

from benchmarks.support import population
from benchmarks.support.population import FIRST
from bot.values.instants import parse_instant
from storage.engine.postgres_hosts import Hosts
from storage.upkeep.migrate import migrate_sqlite
from storage.upkeep.migrate_postgres import run_upgrade
from storage.upkeep.opening import sqlite_path
from storage.upkeep.revisions import Upgrade

REVISION = "0001"
RECORDS_A_LINE = 10
BARRED_EVERY = 100

_START, _END = parse_instant(population.ACTIVATED), parse_instant(population.NEXT_PERIOD)
_NOW, _OCCURRED = parse_instant(population.NOW), parse_instant(population.OCCURRED)
_NUMBER = f"'+' || ({FIRST} + line)"
_IS_BARRED = f"line % {BARRED_EVERY} = 0"
_SPENT = f"(CASE WHEN {_IS_BARRED} THEN 500 ELSE 100 + ({FIRST} + line) % 199 END * 1000000)"
_DATA = (
    """'{"plan":"telia-kayttoraja","spent":"0.00","carried":"0.00","limit":"500.00","""
    f""""period_end":"{population.NEXT_PERIOD}","roaming_bar":false,"content_bar":false}}'"""
)
_STAMP = time.time_ns() // 1000
# Each table's columns, in terms of the row's place `i` and its line's place `line`.
_ROWS: dict[str, dict[str, object]] = {
    "lines": {
        "msisdn": _NUMBER,
        "language": "'fi'",
        "owner": f"CASE WHEN line % 10 = 1 THEN '+' || ({FIRST} + line - 1) END",
        "kind": "'postpaid'",
        "customer": "'consumer'",
        "plan": "'telia-kayttoraja'",
        "activated_at": _START,
        "limit_micros": 500_000_000,
        "period_start": _START,
        "spent_micros": _SPENT,
        "alerted_percent": f"CASE WHEN {_IS_BARRED} THEN 100 ELSE 0 END",
        "barred_at": f"CASE WHEN {_IS_BARRED} THEN {_NOW} END",
        "limit_bar": _IS_BARRED,
        **dict.fromkeys(("period_end", "due_at"), _END),
        **dict.fromkeys(("cycle_day", "activation"), 1),
        **dict.fromkeys(("active", "monitoring"), True),
        **dict.fromkeys(("marketing", "own_language", "own_limit", "transferred"), False),
        **dict.fromkeys(("roaming_bar", "content_bar"), False),
        **dict.fromkeys(("carried_micros", "deferred_micros", "early_micros"), 0),
        "raise_used_until": 0,
    },
    "usage": {
        "id": "'r' || (1000000000 + i)",
        "msisdn": _NUMBER,
        "amount_micros": f"{_SPENT} / {RECORDS_A_LINE}",
        "category": "CASE i % 3 WHEN 0 THEN 'call' WHEN 1 THEN 'sms' ELSE 'data' END",
        "occurred_at": _OCCURRED,
        "roaming": False,
        "outcome": "'counted'",
        "period_start": _START,
        "activation": 1,
        "received_at": _NOW,
        "stamp": f"{_STAMP} + i",
    },
    "events": {
        "type": "'service.activated'",
        "msisdn": _NUMBER,
        "at": _START,
        "actor": "'api'",
        "reason": "'requested'",
        "data": _DATA,
        "stamp": f"{_STAMP} + i",
    },
    "texts": {
        "recipient": _NUMBER,
        "kind": "'notice'",
        "priority": 1,
        "body": "'Saldobot: Käyttöraja on nyt käytössä. Rajasi on 500 €. Saldon näet: SALDO.'",
        "created_at": _START,
        "stamp": f"{_STAMP} + i",
        "state": "'delivered'",
    },
    "audit": {
        "at": _START,
        "actor": "'api'",
        "action": "CASE WHEN line % 1000 = 0 THEN 'usage.void' ELSE 'service.set' END",
        "subject": _NUMBER,
        "detail": "'telia-kayttoraja, 500.00 €'",
        "stamp": f"{_STAMP} + i",
    },
}
_COUNTING = {
    "sqlite": "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {last})",
    "postgresql": "WITH n(i) AS (SELECT generate_series(0::bigint, {last}))",
}
# What drops each index, and what builds it again: much faster than keeping it up row by row.
_INDEXES = {
    "sqlite": """
        SELECT 'DROP INDEX ' || name, sql FROM sqlite_master
        WHERE type = 'index' AND sql IS NOT NULL
    """,
    "postgresql": """
        SELECT 'DROP INDEX ' || indexname, indexdef FROM pg_indexes
        WHERE schemaname = current_schema() AND indexname NOT IN (SELECT conname FROM pg_constraint)
        UNION ALL
        SELECT 'ALTER TABLE usage DROP CONSTRAINT ' || conname,
            format('ALTER TABLE usage ADD CONSTRAINT %s %s', conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE conrelid = 'usage'::regclass AND contype IN ('p', 'u')
    """,
}


def spent_euros(number: int) -> int:
    return 500 if (number - FIRST) % BARRED_EVERY == 0 else population.spent_euros(number)


@asynccontextmanager
async def plain_sql(url: str) -> AsyncIterator[Callable[[str], Awaitable[Any]]]:
    """Yields what runs a statement and returns its rows. It migrates nothing."""
    if path := sqlite_path(url):
        async with aiosqlite.connect(path, isolation_level=None) as db:
            yield db.execute_fetchall
    else:
        driver = await Hosts(url).connect()
        try:
            yield driver.fetch
        finally:
            await driver.close()


async def fill(url: str, lines: int) -> float:
    """Returns the seconds that its indexes took to build, as a measure of the machine."""
    if path := sqlite_path(url):
        migrate_sqlite(path, Upgrade(REVISION))
    else:
        await run_upgrade(Hosts(url), Upgrade(REVISION))
    kind = "sqlite" if path else "postgresql"
    async with plain_sql(url) as run:
        if path:
            await run("PRAGMA journal_mode=OFF")
        indexes = await run(_INDEXES[kind])
        for dropping, _ in indexes:
            await run(dropping)
        for table, columns in _ROWS.items():
            rows = lines * (RECORDS_A_LINE if table == "usage" else 1)
            # Lines are inserted in order. The other tables' rows are scattered over the lines.
            line = "i" if table == "lines" else f"i * {population.STRIDE} % {lines}"
            names = ", ".join(f'"{name}"' for name in columns)
            values = ", ".join(map(str, columns.values()))
            await run(
                f"{_COUNTING[kind].format(last=rows - 1)} INSERT INTO {table} ({names}) "
                f"SELECT {values} FROM (SELECT i, {line} AS line FROM n) AS n"
            )
        await run(f"INSERT INTO meta VALUES ('has_test_clock', 1), ('test_clock', {_NOW})")
        started = time.monotonic()
        for _, building in indexes:
            await run(building)
        indexing_s = time.monotonic() - started
        # Leave it like a database in use, so that the upgrade's time includes none of the filling.
        for sql in ["PRAGMA journal_mode=WAL"] if path else ["VACUUM ANALYZE", "CHECKPOINT"]:
            await run(sql)
    return indexing_s
