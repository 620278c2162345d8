"""Benchmark: a page deep in the list of lines, or with a rare filter, against the first page."""

from collections.abc import AsyncIterator
from time import perf_counter

from benchmarks.decisions import bar_some
from benchmarks.support import population
from benchmarks.support.rig import Rig, Served, serve
from benchmarks.support.timing import Finding, Pairs, require

_PAGE, _REPEATS = 200, 20


async def _page_ms(served: Served, query: dict[str, str], numbers: list[int]) -> float:
    wanted, started = [f"+{number}" for number in numbers], perf_counter()
    for _ in range(_REPEATS):
        page = await served.call("GET", "/v1/subscriptions", params=query | {"limit": _PAGE})
        require([line["msisdn"] for line in page["subscriptions"]] == wanted, "a wrong page")
    return 1000 * (perf_counter() - started) / _REPEATS


async def pages(rig: Rig) -> AsyncIterator[Finding]:
    every = range(population.FIRST, population.FIRST + rig.lines)
    async with serve(await rig.fresh_sqlite(rig.lines)) as served:
        barred = sorted(await bar_some(served, rig.lines))
        for work, query, numbers in (
            ("The last page of lines", {"after": f"+{every[-_PAGE - 1]}"}, list(every[-_PAGE:])),
            ("A page of barred lines", {"barred": "true"}, barred[:_PAGE]),
        ):
            times = Pairs()
            for _ in range(rig.rounds):
                first = await _page_ms(served, {}, list(every[:_PAGE]))
                times.append((await _page_ms(served, query, numbers), first))
            yield Finding(f"{work} against the first page of all", times.describe("ms", 1))
