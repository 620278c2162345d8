"""Benchmark: answering a line that has many usage records, and pruning old records."""

import asyncio
import re
import sqlite3
from collections.abc import AsyncIterator
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.support import population
from benchmarks.support.loads import usage_flood
from benchmarks.support.rig import Rig, Served, saldobot, serve
from benchmarks.support.timing import LONGEST_RUN_S, Finding, Pairs, require

_MANY, _FEW = 50_000, 10
_ASKS_A_MINUTE = 9  # of one line, to stay under the loop guard
_OLD_RECORDS, _BATCHES = 600_000, 60

# They come from lines all over, as real records do, and have lain there for 200 days.
_ADD_OLD_RECORDS = """
    WITH RECURSIVE serial(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM serial WHERE n < :count)
    INSERT INTO usage (arrival, id, msisdn, amount_micros, category, occurred_at, roaming, outcome,
        period_start, activation, received_at, stamp)
    SELECT n, printf('old-%09d', n), '+' || (:first + n * 618041 % :lines), 10000, 'data', :at, 0,
        'counted', :at, 1, :at, n
    FROM serial
"""


async def details(rig: Rig) -> AsyncIterator[Finding]:
    database, file = await rig.fresh_sqlite(rig.lines // 10), rig.folder / "details.csv"
    busy, quiet = population.FIRST, population.FIRST + 1
    charges = [(busy, "0.001")] * (_MANY - 1) + [(quiet, "5.555")] * (_FEW - 1)  # each has one
    population.write_usage(file, "d", charges)
    await saldobot(f"sqlite:///{database}", "import", "usage", file)
    times_ms, now = Pairs(), datetime.fromisoformat(population.NOW)
    async with serve(database) as served:
        for _ in range(3 * rig.rounds):
            now += timedelta(minutes=2)
            await served.call("PUT", "/v1/test-clock", json={"now": now.isoformat()})
            asked = [
                (await _ask_details(served, busy), await _ask_details(served, quiet))
                for _ in range(_ASKS_A_MINUTE)
            ]
            times_ms.append((median(ms for ms, _ in asked), median(ms for _, ms in asked)))
    work = "DETAILS with 50 000 records against 10"
    yield Finding(work, times_ms.describe("ms", 2))


async def _ask_details(served: Served, number: int) -> float:
    heard: asyncio.Future[tuple[bytes, float]] = asyncio.get_running_loop().create_future()
    served.smsc.on_text = lambda _, text, now: heard.set_result((text, now))
    asked_at = perf_counter()
    served.smsc.queue_text(number, b"DETAILS")
    served.smsc.flush()
    text, heard_at = await asyncio.wait_for(heard, LONGEST_RUN_S)
    calls = re.search(rb"Calls \D*(\d+)\.(\d\d)", text)
    cents = 100 * (population.spent_euros(number) + 50)
    require(calls and cents - int(calls[1] + calls[2]) in (0, 1), f"wrong details: {text!r}")
    return 1000 * (heard_at - asked_at)


async def pruning(rig: Rig) -> AsyncIterator[Finding]:
    rates = Pairs()
    for turn in range(rig.rounds):
        database = await rig.fresh_sqlite(rig.lines)
        _replace_records_with_old_ones(database, rig.lines)
        batches = population.usage_batches(f"p{turn}", rig.lines, _BATCHES)
        async with serve(database) as served:  # which prunes from its start
            first, started = _oldest_arrival(database), perf_counter()
            ingest = await usage_flood(served, batches)
            last, elapsed_s = _oldest_arrival(database), perf_counter() - started
        require(last <= _OLD_RECORDS, "pruning ran out of old records")
        with closing(sqlite3.connect(database)) as db:
            (new,) = db.execute("SELECT count(*) FROM usage WHERE id LIKE 'p%'").fetchone()
        require(new == _BATCHES * population.BATCH, "pruning took a new record")
        rates.append(((last - first) / elapsed_s, ingest))
    work = "Pruning old records beside full ingest, against that ingest"
    yield Finding(work, rates.describe("records a second"))


def _replace_records_with_old_ones(database: Path, lines: int) -> None:
    at = (datetime.fromisoformat(population.NOW) - timedelta(days=200)).timestamp()
    given = {"count": _OLD_RECORDS, "first": population.FIRST, "lines": lines}
    with closing(sqlite3.connect(database)) as db, db:
        db.execute("DELETE FROM usage")
        db.execute(_ADD_OLD_RECORDS, given | {"at": int(at) * 1_000_000})


def _oldest_arrival(database: Path) -> int:
    with closing(sqlite3.connect(database)) as db:
        return int(db.execute("SELECT min(arrival) FROM usage").fetchone()[0])
