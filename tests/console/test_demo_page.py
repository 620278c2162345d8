"""The demo's page without a script, and the way in that the command prints."""

import asyncio
import re
import sys
from types import SimpleNamespace

from tests.support.service import PATIENCE_S


async def test_the_printed_link_signs_in_once_and_the_password_after_that(arrive):
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "bot", "demo", "--wait", "--port", "0"),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        reading = process.stdout.readuntil(b"(works once)")
        printed = (await asyncio.wait_for(reading, 2 * PATIENCE_S)).decode()
        site, link = re.search(r"(http://\S+)/console(/welcome\S+)", printed).groups()
        first, second = [await arrive(SimpleNamespace(url=site)) for _ in range(2)]
        assert (await second.get("/welcome", ticket="")).url.path == "/console/sign-in"
        assert (await first.get(link)).url.path == "/console/phone"
        assert (await second.get(link)).url.path == "/console/sign-in"
        await second.sign_in("demo", re.search(r"password (\S+)", printed)[1])
        assert await second.is_signed_in()
    finally:
        process.terminate()
        await process.wait()


async def test_the_levers_bar_a_line_and_free_it(demo, arrive):
    admin = await arrive(demo[1], "admin")

    async def pull(lever, **fields):
        return await admin.post("/phone", line="358401234572", do=lever, **fields)

    assert "Spent 0.00 € Limit 500 €" in (await pull("send", text="LIMIT 500")).text
    assert "Barred · 112 works" in (await pull("use", amount="500", category="data")).text
    assert "Barred · 112 works" in (await pull("day")).text
    assert "Spent 0.00 € Limit 500 €" in (await pull("period")).text
    abroad = await pull("use", amount="70", category="data", roaming="on")
    assert "70.00 € / 62.75 € Stopped" in abroad.text
    assert "70.00 € / 125.50 €" in (await pull("send", text="CONTINUE")).text
    assert "Give an amount" in (await pull("use", amount="much", category="data")).text
    assert "Connection problem" in (await pull("send", text=f"*{'1' * 200}#")).text
