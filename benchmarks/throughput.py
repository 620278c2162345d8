"""Benchmark: SALDO replies and usage records a second, against simpler peers and at two sizes."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Container

from benchmarks.peers import kannel
from benchmarks.peers.bare_sqlite import bare_loop
from benchmarks.support import population
from benchmarks.support.loads import saldo_during, saldo_flood, tells_own_spend, usage_flood
from benchmarks.support.rig import WINDOW, Rig, Served, serve
from benchmarks.support.smsc import LoadSmsc
from benchmarks.support.timing import Finding, Pairs

_FLOOD, _ONE_BY_ONE = 30_000, 2000
_BATCHES = 60


async def saldo(rig: Rig) -> AsyncIterator[Finding]:
    if not kannel.is_installed():
        yield Finding("SALDO against Kannel", "not measured: install kannel and gcc")
        return
    lines = rig.lines // 10

    async def measure(smsc: LoadSmsc, count: int) -> tuple[float, float, float]:
        in_turn = itertools.count(population.FIRST)
        single = await saldo_flood(smsc, in_turn, _ONE_BY_ONE, 1)
        consecutive = await saldo_flood(smsc, in_turn, count, WINDOW)
        scattered = await saldo_flood(smsc, population.scattered(lines), count, WINDOW)
        return consecutive.per_second, scattered.per_second, single.percentile_ms(50)

    consecutive, scattered, single = Pairs(), Pairs(), Pairs()
    for _ in range(rig.rounds):
        database = await rig.fresh_sqlite(lines)
        async with kannel.kannel(database) as smsc:
            peer = await measure(smsc, lines // 10)
        async with serve(database) as served:
            ours = await measure(served.smsc, 3 * lines // 10)
        for pairs, our_figure, their_figure in zip(
            (consecutive, scattered, single), ours, peer, strict=True
        ):
            pairs.append((our_figure, their_figure))
    for numbers, rates in (("consecutive", consecutive), ("scattered", scattered)):
        work = f"SALDO round trips against Kannel, window {WINDOW}, {numbers} numbers"
        yield Finding(work, rates.describe("a second"))
    work = "One SALDO at a time against Kannel, median"
    yield Finding(work, single.describe("ms", 2))


async def usage(rig: Rig) -> AsyncIterator[Finding]:
    alone, disturbed = Pairs(), Pairs()
    for turn in range(rig.rounds):
        batches = population.usage_batches(f"u{turn}", rig.lines, _BATCHES)
        bare = bare_loop(await rig.fresh_sqlite(rig.lines), batches)
        async with serve(await rig.fresh_sqlite(rig.lines)) as served:
            alone.append((await usage_flood(served, batches), bare))
            batches = population.usage_batches(f"v{turn}", rig.lines, _BATCHES)
            flood = asyncio.create_task(usage_flood(served, batches))
            await saldo_during(served.smsc, rig.lines, flood, tells_own_spend)
            disturbed.append((flood.result(), bare))
    work = "`POST /v1/usage` against a bare SQLite loop"
    yield Finding(work, alone.describe("records a second"))
    yield Finding("The same while subscribers ask SALDO", disturbed.describe("records a second"))


async def both_floods(
    served: Served, lines: int, name: str, silent: Container[int] = ()
) -> tuple[float, float]:
    asking = (number for number in population.scattered(lines) if number not in silent)
    texts = await saldo_flood(served.smsc, asking, _FLOOD, WINDOW)
    return texts.per_second, await usage_flood(
        served, population.usage_batches(name, lines, _BATCHES)
    )


async def scale(rig: Rig) -> AsyncIterator[Finding]:
    texts, records, peaks_mb = Pairs(), Pairs(), []
    for _ in range(rig.rounds):
        rates = []
        for lines in (rig.lines, rig.lines // 10):
            async with serve(await rig.fresh_sqlite(lines)) as served:
                rates.append(await both_floods(served, lines, "u"))
                peaks_mb.append(served.peak_memory_mb)
        texts.append((rates[0][0], rates[1][0]))
        records.append((rates[0][1], rates[1][1]))
    for work, pairs in (("SALDO", texts), ("Usage", records)):
        result = pairs.describe("a second")
        yield Finding(f"{work} with all lines against a tenth", result)
    peak_mb = max(peaks_mb)
    yield Finding("Peak resident memory", f"**{peak_mb:.0f} MB**")
