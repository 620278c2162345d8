"""Benchmark: a company of 50 000 lines against a family of three, and what its changes hold up."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from statistics import median
from time import perf_counter

import aiohttp

from benchmarks.reporting import sign_in
from benchmarks.support import population
from benchmarks.support.loads import saldo_during, tells_own_spend
from benchmarks.support.rig import Rig, Served, saldobot, serve
from benchmarks.support.timing import Finding, Pairs, require

_COMPANY_LINES, _FAMILY_LINES, _REPEATS = 50_000, 3, 15
_COMPANY, _FAMILY, _NEW_NUMBER = 358501000001, 358501000002, 358501000003
_LINES = _COMPANY_LINES + _FAMILY_LINES


async def _populate(rig: Rig, password: str) -> Path:
    database, file = rig.folder / "owners.db", rig.folder / "owners.csv"
    url, numbers = f"sqlite:///{database}", range(population.FIRST, population.FIRST + _LINES)
    with file.open("w") as rows:
        rows.write(f"msisdn,limit,owner\n+{_COMPANY},,\n+{_FAMILY},,\n")
        for index, number in enumerate(numbers):
            rows.write(f"+{number},500,+{_FAMILY if index < _FAMILY_LINES else _COMPANY}\n")
    await saldobot(url, "import", "subscribers", file, test_clock=population.ACTIVATED)
    population.write_usage(file, "a", ((n, str(population.spent_euros(n))) for n in numbers))
    await saldobot(url, "import", "usage", file)
    await saldobot(
        url, "user", "add", "bench", "--role", "care", "--password-stdin", typed=password
    )
    return database


async def _ask_for_lines(served: Served, owner: int) -> None:
    """Until the reply's first part, since the company's is longer."""
    heard: asyncio.Queue[bytes] = asyncio.Queue()
    served.smsc.on_text = lambda _number, text, _at: heard.put_nowait(text)
    served.smsc.queue_text(owner, b"LINES")
    served.smsc.flush()
    require(b" of " in await asyncio.wait_for(heard.get(), 60), "LINES was answered wrongly")


async def _against_family(rig: Rig, ask: Callable[[int], Awaitable[None]]) -> str:
    async def median_ms(owner: int) -> float:
        times_ms = []
        for _ in range(_REPEATS):
            started = perf_counter()
            await ask(owner)
            times_ms.append(1000 * (perf_counter() - started))
            await asyncio.sleep(0.02)  # for the reply's other parts
        return median(times_ms)

    pairs = [(await median_ms(_COMPANY), await median_ms(_FAMILY)) for _ in range(rig.rounds)]
    return Pairs(pairs).describe("ms", 1)


async def company(rig: Rig) -> AsyncIterator[Finding]:
    password, jar = secrets.token_hex(16), aiohttp.CookieJar(unsafe=True)
    async with (
        serve(await _populate(rig, password), replies_per_minute="1000") as served,
        aiohttp.ClientSession(served.urls[0], cookie_jar=jar) as browser,
    ):

        async def open_page(owner: int) -> None:
            page = await (await browser.get(f"/console/owners/+{owner}")).text()
            require("/console/lines/+" in page, "the owner's page lists no line")

        await sign_in(browser, password)
        listing = await _against_family(rig, lambda owner: _ask_for_lines(served, owner))
        yield Finding("LINES for 50 000 lines against three", listing)
        yield Finding("The owner's page, likewise", await _against_family(rig, open_page))

        old, new = (f"/v1/subscriptions/+{number}" for number in (_COMPANY, _NEW_NUMBER))
        limit, renumbering = f"/v1/owners/+{_COMPANY}/limit", {"msisdn": f"+{_NEW_NUMBER}"}
        started = perf_counter()
        await served.call("DELETE", f"{old}?dry_run=true")
        yield Finding(
            "A dry run of that owner's end", f"{1000 * (perf_counter() - started):.0f} ms"
        )
        for work, method, path, body in (
            ("a dry run of one limit for all", "PUT", f"{limit}?dry_run=true", {"limit": 1000}),
            ("one limit for all", "PUT", limit, {"limit": 1000}),
            ("that owner's renumbering", "POST", f"{old}/renumber", renumbering),
            ("that owner's end", "DELETE", new, None),
        ):
            change = served.call(method, path, json=body)
            waits = await saldo_during(served.smsc, _LINES, change, tells_own_spend)
            longest = f"longest {waits.percentile_ms(100):.0f} ms; it took {waits.elapsed_s:.1f} s"
            yield Finding(f"SALDO during {work}", f"{waits.describe()}; {longest}")
        left = await served.call("GET", "/v1/subscriptions", params={"owner": f"+{_NEW_NUMBER}"})
        require(not left["subscriptions"], "the ended number still owns lines")
