"""The manual's "Going live", typed into a shell as it is written."""

import asyncio
import os
import re
import signal
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from tests.support.net_smpp import NetSmpp
from tests.support.service import PATIENCE_S, environment

ROOT = Path(__file__).parents[2]
FIRST, SECOND = "+358457000001", "+358457000002"


@asynccontextmanager
async def shell(folder, settings):
    """Yields a function that types commands, and returns what is printed until `until` is."""
    process = await asyncio.create_subprocess_exec(
        *("bash", "-e"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        cwd=folder,
        env=environment(settings) | {"PYTHONPATH": str(ROOT), "PYTHON": sys.executable},
        start_new_session=True,
    )

    async def type_in(commands, until):
        process.stdin.write(commands.encode() + b"\n")
        return (await asyncio.wait_for(process.stdout.readuntil(until), 2 * PATIENCE_S)).decode()

    try:
        process.stdin.write(b'saldobot() { "$PYTHON" -m bot "$@"; }\n')
        yield type_in
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        await process.communicate()


async def test_opening_balances_and_a_billing_export_give_each_alert_once(tmp_path):
    page = (ROOT / "docs/how-to/go-live.md").read_text()
    *going_live, next_file = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    async with (
        NetSmpp() as smsc,
        shell(tmp_path, {"smpp_url": smsc.url, "port": 0, "watch_quiet_s": 0.05}) as type_in,
    ):
        logged = b"2 accepted, 0 duplicates, 0 rejected, 1 left out. Read by the profile acme"
        printed = await type_in("".join(going_live), until=logged)
        assert "3 added" in printed and f"acme-9001  {FIRST}  15.00" in printed
        number, alert = await smsc.receive()
        assert (number, "405.00" in alert, "112" in alert) == (FIRST, True, False)

        for line, spent in ((FIRST, "405.00"), (SECOND, "452,50")):
            await smsc.text(line, "SALDO")
            number, reply = await smsc.receive()  # the next text to anyone, so no other came
            assert (number, spent in reply) == (line, True)

        await type_in(next_file, until=b"1 accepted")
        number, alert = await smsc.receive()
        assert (number, "112" in alert) == (FIRST, True)
        barred = await type_in("saldobot lines --barred; echo .end", until=b".end")
        assert re.findall(r"3584570\d+", barred)[:1] == [FIRST[1:]] and SECOND not in barred
        await smsc.text(FIRST, "SALDO")
        assert "504.00" in (await smsc.receive()).text
