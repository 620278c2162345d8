"""Benchmark: importing a file through a feed profile, against the same rows in a plain file."""

import json
from collections.abc import AsyncIterator, Callable
from contextlib import closing
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from sqlite3 import connect
from time import perf_counter
from typing import NamedTuple

from benchmarks.support import population
from benchmarks.support.rig import Rig, saldobot
from benchmarks.support.timing import Finding, Pairs, require

_ROWS = 30_000
_FIRST_USE = datetime.fromisoformat(population.OCCURRED) - timedelta(seconds=_ROWS)
_STORED = "SELECT id, msisdn, amount_micros, category, occurred_at FROM usage WHERE id LIKE 'f-%'"


class _Use(NamedTuple):
    serial: int
    number: int
    cents: int
    at: datetime


class _Layout(NamedTuple):
    """One file layout and its feed profile.

    Each has a row count to check first, a scale, a time format, a category table and a filter.
    """

    keys: str
    references: tuple[str, ...]  # the id, number, cents, kind, time and count
    head: str
    row: Callable[[_Use], str]
    tail: str

    def profile(self) -> str:
        serial, number, cents, kind, at, count = (f"{{{each}}}" for each in self.references)
        return (
            f'{self.keys}\nskip_last = 1\ncount_in_last = "{count}"\nscale = "0.01"\n'
            'time_format = "%d/%m/%Y %H:%M:%S"\ncategories = {V = "call"}\n'
            f'keep = {{"{kind}" = ["V"]}}\n[fields]\nid = "f-{serial}"\nmsisdn = "{number}"\n'
            f'amount = "{cents}"\ncategory = "{kind}"\noccurred_at = "{at}"\n'
        )


def _time(use: _Use) -> str:
    return f"{use.at:%d/%m/%Y %H:%M:%S}"


def _json(use: _Use) -> str:
    price = {"cents": use.cents, "kind": "V"}
    return json.dumps({"id": use.serial, "line": use.number, "price": price, "at": _time(use)})


_LAYOUTS = {
    "A table": _Layout(
        "",
        ("Record", "Caller", "Cents", "Kind", "Start", "#1"),
        "Record,Caller,Cents,Kind,Start\n",
        lambda use: f'"{use.serial}","{use.number}","{use.cents}","V","{_time(use)}"',
        str(_ROWS),
    ),
    "A fixed-width file": _Layout(
        'format = "fixed"',
        ("1-9", "10-21", "22-27", "28", "29-47", "1-9"),
        "",
        lambda use: f"{use.serial:9}{use.number}{use.cents:06}V{_time(use)}",
        f"{_ROWS:09}",
    ),
    "JSON Lines": _Layout(
        'format = "json"',
        ("id", "line", "price.cents", "price.kind", "at", "rows"),
        "",
        _json,
        json.dumps({"rows": _ROWS}),
    ),
}


async def profiles(rig: Rig) -> AsyncIterator[Finding]:
    lines = rig.lines // 10
    uses = [
        _Use(serial, number, serial % 99, _FIRST_USE + timedelta(seconds=serial))
        for serial, number in enumerate(islice(population.scattered(lines), _ROWS), 1)
    ]
    plain, file, profile = (rig.folder / name for name in ("plain.csv", "feed.txt", "feed.toml"))
    rows = (f"f-{u.serial},+{u.number},0.{u.cents:02},call,{u.at.isoformat()}\n" for u in uses)
    plain.write_text("id,msisdn,amount,category,occurred_at\n" + "".join(rows))

    async def load(*arguments: str | Path) -> tuple[float, set[object]]:
        database = await rig.fresh_sqlite(lines)
        started = perf_counter()
        await saldobot(f"sqlite:///{database}", "import", "usage", *arguments)
        pace = _ROWS / (perf_counter() - started)
        with closing(connect(database)) as db:
            return pace, set(db.execute(_STORED))

    rates = {name: Pairs() for name in _LAYOUTS}
    for _ in range(rig.rounds):
        plain_pace, records = await load(plain)
        for name, layout in _LAYOUTS.items():
            file.write_text(layout.head + "\n".join((*map(layout.row, uses), layout.tail, "")))
            profile.write_text(layout.profile())
            pace, stored = await load(file, "--profile", profile)
            require(stored == records and len(stored) == _ROWS, f"{name} gave other records")
            rates[name].append((pace, plain_pace))
    for name, pairs in rates.items():
        work = f"{name} by a profile, against the same rows in a plain file"
        yield Finding(work, pairs.describe("rows a second"))
