"""Benchmark: how long a command takes to start."""

import sys
from collections.abc import AsyncIterator
from pathlib import Path
from statistics import median
from subprocess import run
from time import perf_counter

from benchmarks.support.rig import Rig
from benchmarks.support.timing import Finding, Pairs, require

_RUNS = 9


def _median_ms(*command: str | Path, prints: str = "") -> float:
    times_ms = []
    for _ in range(_RUNS):
        started = perf_counter()
        output = run(command, capture_output=True, text=True, check=True, timeout=60).stdout
        times_ms.append(1000 * (perf_counter() - started))
        require(prints in output, f"{command} printed {output!r}")
    return median(times_ms)


async def version(rig: Rig) -> AsyncIterator[Finding]:
    times = Pairs()
    for _ in range(rig.rounds):
        ours = _median_ms(Path(sys.executable).with_name("saldobot"), "--version", prints="version")
        times.append((ours, _median_ms(sys.executable, "-c", "import click")))
    yield Finding('`saldobot --version` against `python -c "import click"`', times.describe("ms"))
