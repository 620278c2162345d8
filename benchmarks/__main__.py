"""Runs the benchmarks and prints a Markdown table."""

import asyncio
import os
import platform
import sqlite3
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks import (
    caps,
    decisions,
    feeds,
    gateway,
    latency,
    listing,
    owners,
    phrases,
    postgresql,
    records,
    reporting,
    starting,
    throughput,
    undoing,
    upgrade,
    window,
)
from benchmarks.support.rig import Rig
from benchmarks.support.timing import WrongAnswer

_BENCHMARKS = {
    "saldo": throughput.saldo,
    "usage": throughput.usage,
    "caps": caps.usage,
    "traffic": decisions.traffic,
    "listing": listing.pages,
    "owners": owners.company,
    "version": starting.version,
    "phrases": phrases.phrases,
    "alerts": latency.alerts,
    "broadcast": latency.broadcast,
    "window": window.shares,
    "gateway": gateway.shares,
    "import": latency.importing,
    "loads": undoing.loads,
    "undo": undoing.saldo,
    "feeds": feeds.profiles,
    "periods": latency.periods,
    "details": records.details,
    "pruning": records.pruning,
    "report": reporting.month,
    "scale": throughput.scale,
    "postgresql": postgresql.against_sqlite,
    "upgrade": upgrade.upgrade,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(_BENCHMARKS)))
@click.option(
    "--lines", type=click.IntRange(100_000, 5_000_000), default=1_000_000, show_default=True
)
@click.option("--rounds", type=click.IntRange(1, 15), default=5, show_default=True)
@click.option(
    "--keep",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Work in this folder, and reuse the databases that an earlier run left there.",
)
def main(names: tuple[str, ...], lines: int, rounds: int, keep: Path | None) -> None:
    """Run the named benchmarks, or all. Exits with 1 on a wrong answer, but not on a slow one."""
    versions = f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
    click.echo(f"{os.cpu_count()} cores, {versions}, {lines} lines, {rounds} rounds\n")
    click.echo("| work | result | stolen |\n|---|---|---|")
    # Beside the code, since the system's temporary folder may be in memory, where fsync is free.
    with TemporaryDirectory(prefix=".bench-", dir=".") as scratch:
        try:
            asyncio.run(_run(names, Rig((keep or Path(scratch)).resolve(), lines, rounds)))
        except WrongAnswer as error:
            raise click.ClickException(str(error)) from None


async def _run(names: tuple[str, ...], rig: Rig) -> None:
    for name in names or _BENCHMARKS:
        before = _processor_ticks()
        async for work, result in _BENCHMARKS[name](rig):
            ticks = [now - then for now, then in zip(_processor_ticks(), before, strict=True)]
            click.echo(f"| {work} | {result} | {100 * ticks[-1] / max(1, sum(ticks)):.0f} % |")


def _processor_ticks() -> list[int]:
    """The CPU's times from /proc/stat. The last is steal time, which spoils any latency."""
    return [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]


if __name__ == "__main__":
    main()
