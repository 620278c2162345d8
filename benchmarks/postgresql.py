"""Benchmark: PostgreSQL with one instance and with two, against SQLite on the same lines."""

from collections.abc import AsyncIterator
from pathlib import Path

from benchmarks.decisions import bar_some, decision_flood, stored_token
from benchmarks.support.rig import Rig, saldobot, serve
from benchmarks.support.timing import Finding, Pairs
from benchmarks.throughput import both_floods
from tests.support.postgres import Postgres, find_programs

_WORKS = ("SALDO", "Usage", "Traffic decisions")
_INSTANCES = {1: "one instance", 2: "two instances"}


async def against_sqlite(rig: Rig) -> AsyncIterator[Finding]:
    if not find_programs():
        yield Finding("PostgreSQL", "not measured: install postgresql")
        return
    file = await rig.fresh_sqlite(rig.lines)
    token = await stored_token(f"sqlite:///{file}")
    async with serve(file) as served:
        barred = await bar_some(served, rig.lines)

    async def measure(database: Path | str, instances: int, name: str) -> tuple[float, ...]:
        async with serve(database, instances) as served:
            decisions = await decision_flood(served.urls, token, rig.lines, barred)
            return *await both_floods(served, rig.lines, name, barred), decisions.per_second

    server = Postgres(fsync=True)
    rates = {(instances, work): Pairs() for instances in _INSTANCES for work in _WORKS}
    try:
        url = server.new_database()
        await saldobot(f"sqlite:///{file}", "copy", url)
        for turn in range(min(rig.rounds, 3)):
            sqlite = await measure(file, 1, f"u{turn}")
            for instances in _INSTANCES:
                ours = await measure(url, instances, f"u{turn}{instances}")
                for work, rate, peer in zip(_WORKS, ours, sqlite, strict=True):
                    rates[instances, work].append((rate, peer))
    finally:
        server.remove()
    for (instances, work), pairs in rates.items():
        title = f"{work} on PostgreSQL, {_INSTANCES[instances]}, against SQLite"
        yield Finding(title, pairs.describe("a second"))
