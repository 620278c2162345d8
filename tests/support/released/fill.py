"""Has the first release fill a database, and writes rows.sql and said.json from it.

    python -m tests.support.released.fill CHECKOUT_OF_0bd5932

That release runs as real processes, and is reached only through its API, commands and SMPP link.
"""

import asyncio
import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from bot.demo.smsc import SimulatedSmsc
from tests.support.endpoint import run_endpoint
from tests.support.released import lines as n
from tests.support.service import as_process, base_settings, run_command, until

HERE = Path(__file__).resolve().parent
VOIDED = (n.STILL_BARRED, n.RUNAWAY, n.UNWARNED, n.CORRECTED, n.FORGIVEN, n.REMOVED)


async def command(settings, *arguments, stdin=""):
    status, output, errors = await run_command(settings, *arguments, stdin=stdin.encode())
    assert status == 0, errors
    return output


async def live_through_march(api, smsc):
    await api.add_line(n.OWNER, "elisa-saldomuistutus", language="en")
    await api.add_line(n.BARRED, language="en", owner=n.OWNER)
    for number in (n.WARNED, n.UNARMED, n.ERASED, *VOIDED):
        await api.add_line(number, language="en", marketing=True)
    await api.add_line(n.NO_SERVICE, None)
    await api.ok("POST", f"/v1/subscriptions/{n.ERASED}/erase")
    for number, record in ((n.CARRYING, "march"), (n.CARRY_VOIDED, "march-voided")):
        await api.add_line(number, "telia-saldosopimus", language="en")
        await api.spend(1120, number, id=record)
    await smsc.phone(n.WARNED).text("STOP")
    await api.move_clock(n.NOW)


async def void_the_old_way(api):
    await api.ok("DELETE", "/v1/usage/march-voided")
    for number in (n.UNARMED, *VOIDED):
        await api.spend(450 if number == n.UNARMED else 600, number, id=f"wrong, {number[-2:]}")
        await api.ok("DELETE", f"/v1/usage/wrong, {number[-2:]}")
    for number in (n.CORRECTED, n.FORGIVEN):
        await api.spend(550, number)
    for number in (n.RUNAWAY, n.UNWARNED, n.FORGIVEN):
        await api.ok("DELETE", f"/v1/subscriptions/{number}/bar")
    await api.post_usage(api.record(405, n.RUNAWAY), api.record(2000, n.RUNAWAY))
    await api.spend(420, n.UNWARNED)
    await api.ok("DELETE", f"/v1/subscriptions/{n.REMOVED}/service")


async def fill(path):
    settings, smsc = base_settings(f"sqlite:///{path}"), SimulatedSmsc()

    def is_idle():
        waiting = "SELECT id FROM texts WHERE state IN ('queued', 'sent') UNION ALL "
        with closing(sqlite3.connect(path)) as db:
            return not db.execute(f"{waiting} SELECT id FROM events WHERE push_due >= 0").fetchall()

    await smsc.start()
    async with (
        run_endpoint() as endpoint,
        as_process(settings | endpoint.settings | {"smpp_url": smsc.url}) as api,
    ):
        await smsc.wait_bound(1, 30)
        await command(settings, "import", "subscribers", "-", stdin=n.FILE)
        await live_through_march(api, smsc)
        await void_the_old_way(api)
        await api.spend(40, n.OWNER, id="abroad", category="data", roaming=True)
        await api.spend(7, n.FROM_FILE, id="cdr/{7}?#%", category="sms")
        await until(is_idle)
        posted = max(event["id"] for event in endpoint.taken)
    await smsc.stop()

    async with as_process(settings) as api:  # with no link and no webhook, so all this waits
        api.now = n.NOW
        await api.spend(410, n.WARNED, id="warning")
        await api.ok("PUT", f"/v1/subscriptions/{n.WARNED}/limit", {"limit": 1000})
        await api.spend(600, n.BARRED, id="barring")
        user = ("user", "add", n.USER, "--role", "admin", "--password-stdin")
        await command(settings, *user, stdin=n.PASSWORD)
        others = (n.BARRED, n.WARNED, n.OWNER, n.CARRYING, n.FROM_FILE, n.NO_SERVICE)
        numbers = (*others, n.CARRY_VOIDED, n.UNARMED, *VOIDED)
        lines = {number: await api.line(number) for number in numbers}
        return {"posted": posted, "lines": lines, "events": await api.events()}


def write(folder, revision, path, said):
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT * FROM alembic_version").fetchall() == [(revision,)]
        rows = [row for row in db.iterdump() if row.startswith(("INSERT", "DELETE"))]
    kept = (f"{row}\n" for row in rows if "alembic_version" not in row)
    (folder / "rows.sql").write_text("".join(kept), encoding="utf-8")
    (folder / "said.json").write_text(json.dumps(said).replace('{"', '\n{"').strip() + "\n")


if __name__ == "__main__":
    os.chdir(sys.argv[1])  # `python -m bot` looks there first
    with TemporaryDirectory() as folder:
        database = Path(folder, "filled.db")
        write(HERE, "0001", database, asyncio.run(fill(database)))
