"""Benchmark: how long a month's report takes, and how much it delays subscribers' replies."""

import re
import secrets
from collections.abc import AsyncIterator
from time import perf_counter

import aiohttp

from benchmarks.support.loads import saldo_during, tells_own_spend
from benchmarks.support.rig import Rig, saldobot, serve
from benchmarks.support.timing import Finding, require

_MONTH = {"from": "2027-03-01", "to": "2027-03-31"}


async def sign_in(browser: aiohttp.ClientSession, password: str) -> None:
    form = await (await browser.get("/console/sign-in")).text()
    csrf = re.findall(r'name="csrf" value="(\w+)"', form)[0]
    fields = {"csrf": csrf, "name": "bench", "password": password}
    require((await browser.post("/console/sign-in", data=fields)).ok, "signing in failed")


async def month(rig: Rig) -> AsyncIterator[Finding]:
    database, password = await rig.fresh_sqlite(rig.lines), secrets.token_hex(16)
    adding = ("user", "add", "bench", "--role", "viewer", "--password-stdin")
    await saldobot(f"sqlite:///{database}", *adding, typed=password)
    jar, times_s = aiohttp.CookieJar(unsafe=True), []
    async with (
        serve(database) as served,
        aiohttp.ClientSession(served.urls[0], cookie_jar=jar) as browser,
    ):

        async def download() -> None:
            for _ in range(rig.rounds):
                started = perf_counter()
                text = await (await browser.get("/console/reports.csv", params=_MONTH)).text()
                times_s.append(perf_counter() - started)
                require(f"-03-01,telia-kayttoraja,{rig.lines}," in text, "the report is wrong")

        await sign_in(browser, password)
        timings = await saldo_during(served.smsc, rig.lines, download(), tells_own_spend)
    result = f"{timings.describe()}; the report took {max(times_s):.1f} s at most"
    yield Finding("SALDO during a month's report with an event for every line", result)
