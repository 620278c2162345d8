"""Benchmark: how long a subscriber waits for a text while the service is busy with other work."""

import asyncio
import random
from collections.abc import AsyncIterator
from itertools import islice
from time import perf_counter
from typing import NamedTuple

from benchmarks.support import population
from benchmarks.support.loads import post_batch, saldo_during, tells_own_spend, usage_flood
from benchmarks.support.rig import Rig, Served, saldobot, serve
from benchmarks.support.timing import LONGEST_RUN_S, Finding, Timings, require

_BATCHES_FOR_TOP_RATE, _BATCHES_UNDER_LOAD = 50, 300
_BROADCAST = "Huoltokatko tiistaina klo 2-4."


async def alerts(rig: Rig) -> AsyncIterator[Finding]:
    """Times the alert of a record that reaches a limit: one inside each batch, one sent alone."""
    async with serve(await rig.fresh_sqlite(rig.lines)) as served:
        warm_up = population.usage_batches("u", rig.lines, _BATCHES_FOR_TOP_RATE)
        half = await usage_flood(served, warm_up) / 2
        interval_s, chance = population.BATCH / half, random.Random(1)
        numbers, riding, alone = population.scattered(rig.lines), [], []
        for turn, batch in enumerate(population.usage_batches("v", rig.lines, _BATCHES_UNDER_LOAD)):
            number, place = next(numbers), chance.randrange(len(batch))
            batch[place] = population.record(batch[place]["id"], number, "500")
            riding.append(_Post(turn * interval_s, number, population.body_of(batch), len(batch)))
            number = next(numbers)
            body = population.body_of([population.record(f"w-{turn}", number, "500")])
            alone.append(_Post((turn + chance.random()) * interval_s, number, body, 1))
        waits_s = await _time_alerts(served, sorted(riding + alone))
    for how, posts in (("posted by itself", alone), ("inside a batch of 1 000", riding)):
        timings = Timings([waits_s[post.number] for post in posts], len(posts) * interval_s)
        work = f"A record that crosses 100 % to its submit_sm, {how}"
        yield Finding(work, f"{timings.describe()}; at half the top load, {half:.0f} a second")


class _Post(NamedTuple):
    due_s: float
    number: int  # of the line that it bars
    body: bytes
    records: int


async def _time_alerts(served: Served, posts: list[_Post]) -> dict[int, float]:
    posted_at: dict[int, float] = {}
    heard: list[tuple[int, bytes, float]] = []
    served.smsc.on_text = lambda *text: heard.append(text)
    started = perf_counter()
    async with asyncio.timeout(LONGEST_RUN_S), asyncio.TaskGroup() as requests:
        for post in posts:
            await asyncio.sleep(started + post.due_s - perf_counter())
            posted_at[post.number] = perf_counter()
            requests.create_task(post_batch(served, post.body, post.records))
        while len(heard) < len(posts):
            await asyncio.sleep(0.01)
    barred = sorted(number for number, text, _ in heard if b"112" in text)
    require(barred == sorted(posted_at), "each crossing line must hear of its bar once")
    return {number: now - posted_at[number] for number, _, now in heard}


def _busy(work: str, timings: Timings, served: Served, rig: Rig) -> Finding:
    pace = f"{rig.lines / timings.elapsed_s:.0f} a second, peak {served.peak_memory_mb:.0f} MB"
    return Finding(f"SALDO during {work}", f"{timings.describe()}; {pace}")


async def broadcast(rig: Rig) -> AsyncIterator[Finding]:
    async with serve(await rig.fresh_sqlite(rig.lines)) as served:

        async def send() -> None:
            order = {"kind": "service", "texts": {"fi": _BROADCAST}}
            state = await served.call("POST", "/v1/broadcasts", json=order)
            while state["state"] != "done":
                await asyncio.sleep(0.5)
                state = await served.call("GET", f"/v1/broadcasts/{state['id']}")
            require(state["sent"] == rig.lines, "the broadcast must reach every line")

        before = served.smsc.submits
        timings = await saldo_during(
            served.smsc, rig.lines, send(), tells_own_spend, _BROADCAST.encode()
        )
        expected = before + rig.lines + len(timings.latencies_s)
        require(served.smsc.submits == expected, "a text was repeated")
        yield _busy("a broadcast to every line", timings, served, rig)


async def importing(rig: Rig) -> AsyncIterator[Finding]:
    file, database = rig.folder / "usage.csv", await rig.fresh_sqlite(rig.lines)
    numbers = islice(population.scattered(rig.lines), rig.lines)
    population.write_usage(file, "i", ((number, "0.01") for number in numbers))
    async with serve(database) as served:
        load = saldobot(f"sqlite:///{database}", "import", "usage", file)
        timings = await saldo_during(served.smsc, rig.lines, load, tells_own_spend)
        last = await served.call("GET", f"/v1/subscriptions/+{population.FIRST + rig.lines - 1}")
        require(last["spent"].endswith(".01"), "the import must reach every line")
        yield _busy("an import of a record for every line", timings, served, rig)


async def periods(rig: Rig) -> AsyncIterator[Finding]:
    def is_right(number: int, text: bytes) -> bool:
        is_april = b"30.4." in text
        return tells_own_spend(number, text) != is_april

    async with serve(await rig.fresh_sqlite(rig.lines)) as served:
        close = served.call("PUT", "/v1/test-clock", json={"now": population.NEXT_PERIOD})
        timings = await saldo_during(served.smsc, rig.lines, close, is_right)
        yield _busy("every line's change of period", timings, served, rig)
