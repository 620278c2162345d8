"""Benchmark: the time and memory to upgrade the first release's database, also after a kill."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from benchmarks.support import first_schema, population
from benchmarks.support.rig import Rig, environment_for, running, serve
from benchmarks.support.timing import LONGEST_RUN_S, Finding, require
from storage.engine.database import REVISION_QUERY
from storage.upkeep.revisions import REVISIONS
from tests.support.postgres import Postgres, find_programs

_SAMPLE = 300


class _Run(NamedTuple):
    elapsed_s: float
    peak_mb: float
    silence_s: float  # the longest that the log said nothing


async def upgrade(rig: Rig) -> AsyncIterator[Finding]:
    def new_file() -> str:
        for leftover in rig.folder.glob("upgrade.db*"):
            leftover.unlink()
        return f"sqlite:///{rig.folder}/upgrade.db"

    for finding in await _measure("SQLite", new_file, rig.lines):
        yield finding
    new_file()
    if not find_programs():
        yield Finding("Upgrade on PostgreSQL", "not measured: install postgresql")
        return
    server = Postgres(fsync=True)
    try:
        for finding in await _measure("PostgreSQL", server.new_database, rig.lines):
            yield finding
    finally:
        server.remove()


async def _measure(title: str, new_url: Callable[[], str], lines: int) -> list[Finding]:
    url = new_url()
    await first_schema.fill(url, lines // 10)
    small = await _migrate(url)

    url = new_url()
    indexing_s = await first_schema.fill(url, lines)
    await _migrate(url, killed_at="Step 2 of")
    await _require_whole(url, lines, first_schema.REVISION)
    large = await _migrate(url)
    await _require_whole(url, lines, REVISIONS[-1])
    await _require_answers(url, lines)

    growth = large.peak_mb / small.peak_mb
    return [
        Finding(
            f"Upgrade on {title} after a killed one, against building the old schema's indexes",
            f"**{large.elapsed_s / indexing_s:.2f}×**: {large.elapsed_s:.1f} against "
            f"{indexing_s:.1f} s; silent for at most {large.silence_s:.1f} s",
        ),
        Finding(
            f"Its peak memory on {title}, against a tenth of the size",
            f"**{growth:.2f}×**: {large.peak_mb:.0f} against {small.peak_mb:.0f} MB",
        ),
    ]


async def _migrate(url: str, killed_at: str | None = None) -> _Run:
    pipes = {"stdout": asyncio.subprocess.DEVNULL, "stderr": asyncio.subprocess.PIPE}
    command = (sys.executable, "-m", "bot", "migrate")
    times, log, peak_kb = [time.monotonic()], "", 0

    async def watch_memory(pid: int) -> None:
        nonlocal peak_kb
        with suppress(OSError, IndexError):  # it has ended
            while True:
                status = Path(f"/proc/{pid}/status").read_text()
                peak_kb = int(status.partition("VmHWM:")[2].split()[0])
                await asyncio.sleep(0.02)

    async with (
        asyncio.timeout(LONGEST_RUN_S),
        running(*command, env=environment_for(url), **pipes) as process,
    ):
        assert process.stderr
        watching = asyncio.create_task(watch_memory(process.pid))
        async for line in process.stderr:
            times.append(time.monotonic())
            log += line.decode()
            if killed_at and killed_at in line.decode():
                process.kill()
        await process.wait()
        await watching
    require(process.returncode == (-9 if killed_at else 0), f"saldobot migrate failed: {log}")
    times.append(time.monotonic())
    silence_s = max(later - earlier for earlier, later in pairwise(times))
    return _Run(times[-1] - times[0], peak_kb * 1024 / 1e6, silence_s)


async def _require_whole(url: str, lines: int, revision: str) -> None:
    numbers = range(population.FIRST, population.FIRST + lines)
    spent = 1_000_000 * sum(map(first_schema.spent_euros, numbers))
    async with first_schema.plain_sql(url) as run:
        for sql, expected in {
            REVISION_QUERY: (revision,),
            "SELECT count(*), sum(spent_micros) FROM lines": (lines, spent),
            "SELECT count(*), sum(amount_micros) FROM usage": (
                lines * first_schema.RECORDS_A_LINE,
                spent,
            ),
        }.items():
            (found,) = await run(sql)
            require(tuple(found) == expected, f"{sql} gave {tuple(found)}, not {expected}")


async def _require_answers(url: str, lines: int) -> None:
    async with serve(url) as served:
        for number in islice(population.scattered(lines), _SAMPLE):
            line = await served.call("GET", f"/v1/subscriptions/+{number}")
            spent = first_schema.spent_euros(number)
            require(
                (line["spent"], line["barred"]) == (f"{spent}.00", spent == 500),
                f"after the upgrade, a line is {line}",
            )
