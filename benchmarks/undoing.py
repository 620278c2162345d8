"""Benchmark: what the brake adds to a load, and how an undo compares with its load."""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import AsyncIterator
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from benchmarks.support import population
from benchmarks.support.loads import saldo_during, tells_own_spend
from benchmarks.support.rig import Rig, environment_for, saldobot, serve
from benchmarks.support.timing import Finding, Pairs, require

_LARGER = 10
_FILE_LOAD = "2"  # the database was made with one load


class _Run(NamedTuple):
    seconds: float
    peak_mb: float
    answer: dict[str, Any]


def _run(database: Path, *arguments: str | Path, **settings: str) -> _Run:
    """Times a whole command. Only `wait4` gives the peak memory of one process that has ended."""
    environment = environment_for(f"sqlite:///{database}", **settings)
    command = [sys.executable, "-m", "bot", *map(str, arguments), "--json"]
    started = perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    require(status == 0, f"saldobot {arguments[0]} failed")
    return _Run(perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, json.loads(output))


def _write_file(rig: Rig, lines: int, rows: int) -> Path:
    file = rig.folder / "load.csv"
    numbers = islice(population.scattered(lines), rows)
    population.write_usage(file, "l", ((number, "0.001") for number in numbers))
    return file


async def _round(rig: Rig, lines: int, rows: int) -> tuple[_Run, _Run, _Run]:
    file = _write_file(rig, lines, rows)
    plain = await asyncio.to_thread(_run, await rig.fresh_sqlite(lines), "import", "usage", file)
    database = await rig.fresh_sqlite(lines)
    braked = await asyncio.to_thread(_run, database, "import", "usage", file, brake_lines="100")
    undone = await asyncio.to_thread(_run, database, "loads", "undo", _FILE_LOAD)
    counts = (plain.answer["accepted"], braked.answer["accepted"], undone.answer["records"])
    require(counts == (rows,) * 3, f"{counts} records were loaded and undone, of {rows}")
    return plain, braked, undone


async def loads(rig: Rig) -> AsyncIterator[Finding]:
    """Both sizes touch the same lines, so a difference in memory comes from the rows."""
    lines, usual = rig.lines // 100, rig.lines * 3 // 100
    runs = {
        rows: [await _round(rig, lines, rows) for _ in range(rounds)]
        for rows, rounds in ((usual, rig.rounds), (usual * _LARGER, 1))
    }
    for rows, rounds in runs.items():
        braking = Pairs((braked.seconds, plain.seconds) for plain, braked, _ in rounds)
        yield Finding(f"{rows} rows with the brake, against without", braking.describe("s", 1))
        undoing = Pairs((undone.seconds, plain.seconds) for plain, _, undone in rounds)
        yield Finding(f"An undo of {rows} rows, against their load", undoing.describe("s", 1))
    (small, *_), (large,) = runs.values()
    works = ("a load", "a load with the brake", "an undo")
    for work, less, more in zip(works, small, large, strict=True):
        memory = Pairs([(more.peak_mb, less.peak_mb)])
        yield Finding(f"Peak memory of {work}, with ten times the rows", memory.describe("MB"))


async def saldo(rig: Rig) -> AsyncIterator[Finding]:
    database = await rig.fresh_sqlite(rig.lines)
    url, file = f"sqlite:///{database}", _write_file(rig, rig.lines, rig.lines)
    await saldobot(url, "import", "usage", file)
    async with serve(database) as served:
        undoing = saldobot(url, "loads", "undo", _FILE_LOAD)
        timings = await saldo_during(served.smsc, rig.lines, undoing, tells_own_spend)
        load = await served.call("GET", f"/v1/loads/{_FILE_LOAD}")
    require(load["undo"]["records"] == rig.lines, "the undo must reach every line")
    pace = f"{rig.lines / timings.elapsed_s:.0f} a second"
    yield Finding(
        "SALDO during an undo of a record for every line", f"{timings.describe()}; {pace}"
    )
