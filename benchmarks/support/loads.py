"""Generates the benchmarks' load: SALDO from many phones, and usage. Every answer is checked."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from time import perf_counter

from benchmarks.support import population
from benchmarks.support.rig import Served
from benchmarks.support.smsc import LoadSmsc
from benchmarks.support.timing import LONGEST_RUN_S, Timings, require

_WARM_UP_SHARE = 10
_PROBES_A_SECOND = 50
_FEED_CONNECTIONS = 2

IsRight = Callable[[int, bytes], bool]


def tells_own_spend(number: int, text: bytes) -> bool:
    return b"%d," % population.spent_euros(number) in text


class _Phones:
    def __init__(self, smsc: LoadSmsc, numbers: Iterator[int], is_right: IsRight) -> None:
        self.waiting: dict[int, float] = {}
        self.latencies_s: list[float] = []
        self.wrong = 0
        self._smsc, self._numbers, self._is_right = smsc, numbers, is_right

    def ask(self, now: float) -> None:
        number = next(self._numbers)
        self.waiting[number] = now
        self._smsc.queue_saldo(number)

    def hear(self, number: int, text: bytes, now: float) -> None:
        asked_at = self.waiting.pop(number, None)
        self.wrong += asked_at is None or not self._is_right(number, text)
        self.latencies_s.append(now - (asked_at or now))

    def check(self) -> None:
        require(not self.wrong, f"{self.wrong} replies were wrong or unasked for")
        require(not self._smsc.refusals, f"{self._smsc.refusals} texts were refused")


async def saldo_flood(smsc: LoadSmsc, numbers: Iterator[int], count: int, window: int) -> Timings:
    """Keep `window` questions unanswered. A tenth more go first, to warm up."""
    phones, warm_up = _Phones(smsc, numbers, tells_own_spend), count // _WARM_UP_SHARE
    marks: list[float] = []
    finished = asyncio.Event()

    def on_text(number: int, text: bytes, now: float) -> None:
        phones.hear(number, text, now)
        answered = len(phones.latencies_s)
        if answered in (warm_up, warm_up + count):
            marks.append(now)
        if answered + len(phones.waiting) < warm_up + count:
            phones.ask(now)
        elif not phones.waiting:
            finished.set()

    smsc.on_text = on_text
    for _ in range(window):
        phones.ask(perf_counter())
    smsc.flush()
    await asyncio.wait_for(finished.wait(), LONGEST_RUN_S)
    phones.check()
    return Timings(phones.latencies_s[warm_up:], marks[1] - marks[0])


async def saldo_during(
    smsc: LoadSmsc, lines: int, work: Awaitable[object], is_right: IsRight, other_text: bytes = b""
) -> Timings:
    """Ask at a steady pace, whether answered or not, for as long as `work` lasts."""
    phones = _Phones(smsc, population.scattered(lines), is_right)

    def on_text(number: int, text: bytes, now: float) -> None:
        if text != other_text:
            phones.hear(number, text, now)

    smsc.on_text, started = on_text, perf_counter()
    async with asyncio.timeout(LONGEST_RUN_S):
        working = asyncio.ensure_future(work)
        while not working.done():
            phones.ask(perf_counter())
            smsc.flush()
            await asyncio.sleep(1 / _PROBES_A_SECOND)
        elapsed_s = perf_counter() - started
        working.result()
        while phones.waiting:
            await asyncio.sleep(0.01)
    phones.check()
    return Timings(phones.latencies_s, elapsed_s)


async def post_batch(served: Served, body: bytes, records: int, instance: int = 0) -> None:
    answer = await served.call("POST", "/v1/usage", instance, data=body)
    require(answer["accepted"] == records, f"not every record was accepted: {str(answer)[:200]}")


async def usage_flood(served: Served, batches: Sequence[list[dict[str, str]]]) -> float:
    """Records a second, with two requests open to each instance."""
    bodies = iter([population.body_of(batch) for batch in batches])
    watched = batches[0][0]["msisdn"]
    cents = sum(record["msisdn"] == watched for batch in batches for record in batch)

    async def spent_cents() -> int:
        line = await served.call("GET", f"/v1/subscriptions/{watched}")
        return int(line["spent"].replace(".", ""))

    async def feed(connection: int) -> None:
        for body in bodies:
            await post_batch(served, body, population.BATCH, connection)

    before, started = await spent_cents(), perf_counter()
    await asyncio.gather(*map(feed, range(_FEED_CONNECTIONS * len(served.urls))))
    elapsed_s = perf_counter() - started
    require(await spent_cents() == before + cents, "a line's spend is wrong")
    return len(batches) * population.BATCH / elapsed_s
