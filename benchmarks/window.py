"""Benchmark: how full the SMPP window stays when the SMSC answers slowly, as a real one does."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from statistics import median
from time import perf_counter

from benchmarks.support import population
from benchmarks.support.loads import post_batch, saldo_during, saldo_flood, tells_own_spend
from benchmarks.support.rig import Rig, Served, serve
from benchmarks.support.timing import LONGEST_RUN_S, Finding, require

_LINKS = ((10, 20), (50, 50))  # the window, and the SMSC's delay in milliseconds
_WINDOWS_A_RUN = 100
_NEWS = "Huoltokatko tiistaina klo 2-4."

Load = Callable[[Served, range, int], Awaitable[str]]
"""Takes the lines to use and the window, and returns a remark."""


async def shares(rig: Rig) -> AsyncIterator[Finding]:
    loads: dict[str, Load] = {"replies": _replies, "alerts": _alerts, "a broadcast": _broadcast}
    for window, delay_ms in _LINKS:
        found: dict[str, list[float]] = {name: [] for name in loads}
        remarks, lines = {}, rig.lines // 10
        count = min(window * _WINDOWS_A_RUN, lines // (2 * len(loads)))
        for _ in range(rig.rounds):
            database = await rig.fresh_sqlite(lines)
            async with serve(database, smpp_window=str(window)) as served:
                served.smsc.delay_s = delay_ms / 1000
                for index, (name, load) in enumerate(loads.items()):
                    first = population.FIRST + 2 * index * count
                    served.smsc.spans.clear()
                    remarks[name] = await load(served, range(first, first + count), window)
                    await asyncio.sleep(2 * served.smsc.delay_s)
                    found[name].append(full_share(served.smsc.spans, window))
        for name in loads:
            share, spread = median(found[name]), f"{min(found[name]):.2f}–{max(found[name]):.2f}"
            work = f"Share of a window of {window} kept full, responses in {delay_ms} ms: {name}"
            result = f"**{share:.2f}** ({spread}){remarks[name]}"
            yield Finding(work, result)


def full_share(spans: list[tuple[float, float]], window: int) -> float:
    """The share of the window that was in use, from each submit to its response at the SMSC.

    The first and the last tenth of the submits are left out.
    """
    start, end = spans[len(spans) // 10][0], spans[-len(spans) // 10][0]
    unanswered_s = sum(max(0, min(end, left) - max(start, came)) for came, left in spans)
    share = unanswered_s / (window * (end - start))
    require(share <= 1, "more than a window of submits was unanswered")
    return share


async def _replies(served: Served, lines: range, window: int) -> str:
    numbers = iter(range(lines.start, lines.start + 2 * len(lines)))
    await saldo_flood(served.smsc, numbers, len(lines), 3 * window)
    return ""


async def _alerts(served: Served, lines: range, window: int) -> str:
    heard: list[tuple[int, bool]] = []
    started = perf_counter()
    served.smsc.on_text = lambda number, text, _: heard.append((number, b"112" in text))
    for start in range(0, len(lines), population.BATCH):
        crossing = lines[start : start + population.BATCH]
        records = [population.record(f"w-{number}", number, "500") for number in crossing]
        await post_batch(served, population.body_of(records), len(records))
    async with asyncio.timeout(LONGEST_RUN_S):
        while len(heard) < len(lines):
            await asyncio.sleep(0.05)
    require(sorted(heard) == [(n, True) for n in lines], "each line must hear of its bar once")
    # Most of the deciding falls in the first tenth, which `full_share` leaves out.
    whole = len(lines) * served.smsc.delay_s / (window * (perf_counter() - started))
    return f"; {whole:.2f} from the first record on"


async def _broadcast(served: Served, lines: range, window: int) -> str:
    async def send() -> None:
        audience = {"numbers": [f"+{number}" for number in lines]}
        order = {"kind": "service", "texts": {"fi": _NEWS}, "audience": audience}
        state = await served.call("POST", "/v1/broadcasts", json=order)
        while state["state"] != "done":
            await asyncio.sleep(0.2)
            state = await served.call("GET", f"/v1/broadcasts/{state['id']}")
        require(state["sent"] == len(lines), "the broadcast missed a line")

    # The lines that ask are those of the first load, which no alert has touched.
    waits = await saldo_during(served.smsc, len(lines), send(), tells_own_spend, _NEWS.encode())
    return f"; SALDO meanwhile, median {waits.percentile_ms(50):.0f} ms"
