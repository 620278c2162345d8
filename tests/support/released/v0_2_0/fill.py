"""Has release 0.2.0 fill a database, and writes rows.sql and said.json from it.

    python -m tests.support.released.v0_2_0.fill CHECKOUT_OF_c022454

That release runs as real processes, reached only through its API, console, commands and SMPP link.
"""

import asyncio
import os
import socket
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from bot.demo.smsc import SimulatedSmsc
from tests.console.client import Person
from tests.support.released.fill import command, write
from tests.support.released.v0_2_0 import lines as n
from tests.support.service import as_process, base_settings, until

HERE = Path(__file__).resolve().parent
ABROAD = {"category": "data", "roaming": True}
WRITERS = (n.UNANSWERED, n.ANSWERED, n.DONE, n.SOLD)


def at(number):
    return f"/v1/subscriptions/{number}"


async def add_lines(api):
    for number in (n.STOPPED, n.OVERSHOT, n.WAIVED, n.OLD_NUMBER, n.ENDED, *WRITERS):
        await api.add_line(number, language="en")
    await api.add_line(n.CONTINUED, limit=1000, language="en")
    await api.add_line(n.CORRECTED, "telia-saldosopimus", language="sv")
    await api.add_line(n.BARRED, language="en", owner=n.OWNER)
    for number in (n.PREMIUM, n.OWNER, *n.AUDIENCE):
        await api.add_line(number, None, language="en", marketing=True)
    await api.ok("PUT", f"{at(n.PREMIUM)}/caps/premium", {"limit": 30})


async def use_them(api, smsc):
    await api.spend(70, n.STOPPED, id="stopping", **ABROAD)
    await api.spend(100, n.CONTINUED, id="before-continue", **ABROAD)
    await api.spend(900, n.OVERSHOT, id="overshoot", **ABROAD)
    await api.spend(35, n.PREMIUM, id="premium", category="premium")
    await api.spend(600, n.BARRED, id="barring")
    await api.spend(512, n.WAIVED, id="waived")
    await api.spend(700, n.CORRECTED, id="wrong")
    await api.spend(20, n.OLD_NUMBER, id="old-number")
    await api.move_clock("2027-03-08T12:00:00+02:00")
    await smsc.phone(n.CONTINUED).text("CONTINUE")
    await smsc.phone(n.OWNER).text("STOP")
    await api.ok("DELETE", f"{at(n.WAIVED)}/bar")
    await api.spend(70, n.CORRECTED, id="right", replaces="wrong")
    await api.ok("POST", f"{at(n.OLD_NUMBER)}/renumber", {"msisdn": n.RENUMBERED})
    await api.ok("DELETE", at(n.ENDED))
    await api.move_clock(n.NOW)
    await api.spend(10, n.CONTINUED, id="after-continue", **ABROAD)


async def fill_the_inbox(api, smsc):
    for number in (n.ANSWERED, n.DONE, n.UNANSWERED, n.STRANGER, n.SOLD):
        await smsc.phone(number).text("I want to talk to a person")
    await smsc.phone(n.UNANSWERED).text("Can a human please call me")
    await api.ok("POST", f"{at(n.SOLD)}/transfer", {"owner": n.SOLD})
    async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as http:
        agent = Person(http, api.url)
        await agent.sign_in(n.USER, n.PASSWORD)
        for item in (1, 2):
            assert (await agent.post(f"/inbox/{item}/answer", answer=n.ANSWER)).status == 200
        assert (await agent.post("/inbox/2/done")).status == 200


async def broadcast(api, text, **more):
    order = {"kind": "service", "texts": {"en": text}, "audience": {"numbers": n.AUDIENCE}}
    return f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', order | more))['id']}"


async def fill(path, unreachable_port):
    settings, smsc = base_settings(f"sqlite:///{path}", caps=n.CAPS), SimulatedSmsc()

    def count(rows):
        with closing(sqlite3.connect(path)) as db:
            return db.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    user = ("user", "add", n.USER, "--role", "admin", "--password-stdin")
    await command(settings, *user, stdin=n.PASSWORD)
    endpoint = ("provisioning", f"http://127.0.0.1:{unreachable_port}/bars")
    await command(settings, "webhook", "add", *endpoint, "--types", "bar.set,bar.lifted")
    await smsc.start()
    async with as_process(settings | {"smpp_url": smsc.url}) as api:
        await smsc.wait_bound(1, 30)
        await add_lines(api)
        await use_them(api, smsc)
        await fill_the_inbox(api, smsc)
        done = await broadcast(api, "The network is back.")
        await until(lambda: count("broadcasts WHERE state = 'done'"))
        await until(lambda: not count("texts WHERE state IN ('queued', 'sent')"))
        running = await broadcast(api, "Maintenance tonight.", rate=5)
        await until(lambda: count("texts WHERE broadcast_id = 2 AND state = 'delivered'") >= 3)
        api.process.terminate()
        await api.process.wait()
    await smsc.stop()

    async with as_process(settings) as api:  # with no link, so the rest of the broadcast waits
        listed = (await api.ok("GET", "/v1/subscriptions"))["subscriptions"]
        return {
            "lines": {line["msisdn"]: line for line in listed},
            "events": await api.events(limit=1000),
            "broadcasts": [await api.ok("GET", each) for each in (done, running)],
        }


if __name__ == "__main__":
    os.chdir(sys.argv[1])  # `python -m bot` looks there first
    with TemporaryDirectory() as folder, socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        database = Path(folder, "filled.db")
        said = asyncio.run(fill(database, never_listening.getsockname()[1]))
        write(HERE, "0007", database, said)
