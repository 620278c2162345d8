"""Benchmark: traffic decisions a second, over many connections that each ask one at a time."""

import asyncio
import sys
from collections.abc import AsyncIterator, Iterator
from itertools import islice
from time import perf_counter

from yarl import URL

from benchmarks.support import population
from benchmarks.support.loads import post_batch
from benchmarks.support.rig import Rig, Served, running, saldobot, serve, wait_for_port
from benchmarks.support.timing import LONGEST_RUN_S, Finding, Pairs, Timings, require
from tests.support.ports import free_port

CONNECTIONS = 50
_QUESTIONS, _WARM_UP = 30_000, 3000
_BARRED_EVERY = 20


async def stored_token(database_url: str) -> str:
    output = await saldobot(database_url, "token", "create", "network", "--scope", "read")
    return next(word for word in output.split() if word.startswith("sb_"))


async def bar_some(served: Served, lines: int) -> set[int]:
    asked = islice(population.scattered(lines), 0, _WARM_UP + _QUESTIONS, _BARRED_EVERY)
    barred, heard = set(asked), served.smsc.submits
    served.smsc.on_text = lambda *text: None
    records = [population.record(f"bar-{number}", number, "500") for number in barred]
    for start in range(0, len(records), population.BATCH):
        batch = records[start : start + population.BATCH]
        await post_batch(served, population.body_of(batch), len(batch))
    await served.smsc.wait_for_submits(heard + len(barred), LONGEST_RUN_S)
    return barred


async def decision_flood(urls: list[str], token: str, lines: int, barred: set[int]) -> Timings:
    """Speaks HTTP by hand, since a client library would be slower than the peer."""
    latencies_s: list[float] = []

    async def ask(url: URL, numbers: Iterator[int]) -> None:
        reader, writer = await asyncio.open_connection(url.host, url.port)
        rest = f" HTTP/1.1\r\nHost: {url.host}\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
        for number in numbers:
            asked_at = perf_counter()
            writer.write(b"GET /v1/subscriptions/+%d/traffic/call%s" % (number, rest))
            answer = await reader.readuntil(b"}")
            latencies_s.append(perf_counter() - asked_at)
            verdict = b'"barred"}' if number in barred else b'"not_barred"}'
            require(answer.endswith(verdict), f"a wrong decision: {answer!r}")
        writer.close()

    scattered = population.scattered(lines)
    async with asyncio.timeout(LONGEST_RUN_S):
        for count in (_WARM_UP, _QUESTIONS):
            latencies_s.clear()
            numbers, started = islice(scattered, count), perf_counter()
            await asyncio.gather(
                *(ask(URL(urls[each % len(urls)]), numbers) for each in range(CONNECTIONS))
            )
    return Timings(latencies_s, perf_counter() - started)


async def traffic(rig: Rig) -> AsyncIterator[Finding]:
    database, port = await rig.fresh_sqlite(rig.lines), free_port()
    token = await stored_token(f"sqlite:///{database}")
    rates, slowest = Pairs(), Pairs()
    peer = (sys.executable, "-m", "benchmarks.peers.bare_decision", database, str(port))
    async with serve(database) as served, running(*peer):
        barred = await bar_some(served, rig.lines)
        await wait_for_port(port)
        for _ in range(rig.rounds):
            bare = await decision_flood([f"http://127.0.0.1:{port}"], token, rig.lines, barred)
            ours = await decision_flood(served.urls, token, rig.lines, barred)
            rates.append((ours.per_second, bare.per_second))
            slowest.append((ours.percentile_ms(99), bare.percentile_ms(99)))
    work = f"Traffic decisions against aiohttp with one SELECT, {CONNECTIONS} connections"
    yield Finding(work, rates.describe("a second"))
    yield Finding("The same, p99", slowest.describe("ms", 1))
