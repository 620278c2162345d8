"""docs/kannel.conf in Debian's Kannel, with only its addresses, paths and secrets filled in."""

import asyncio
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from bot.actions.broadcasts.order import MAX_TEXT_CHARS
from tests.delivery.carriers.steps import (
    add_lines,
    broadcast_becomes,
    numbers,
    say,
    text_states_become,
    undelivered,
)
from tests.support.pgbouncer import is_listening
from tests.support.ports import free_port
from tests.support.service import LINE, call_command, in_process, until
from tests.support.system import require_program

CONFIGURATION = Path(__file__).parents[2] / "docs/kannel.conf"
PASSWORD, SMS_TOKEN = "sendsms-secret", "kannel-token-0123456789"


class RealKannel:
    def __init__(self, folder, smsc):
        self._programs = [require_program(name, "kannel") for name in ("bearerbox", "smsbox")]
        self._folder, self._smsc, self._processes = folder, smsc, []
        self._box_port, self._send_port, our_port = free_port(), free_port(), free_port()
        configuration = CONFIGURATION.read_text()
        filled_in = {
            "13000": free_port(),
            "13001": self._box_port,
            "13013": self._send_port,
            "8080": our_port,
            "port = 2775": f"port = {smsc.port}",
            "smsc.example": "127.0.0.1",
            "/var/spool/kannel": folder,
            "SMSC_PASSWORD": smsc.url.split(":")[2].partition("@")[0],
            "SENDSMS_PASSWORD": PASSWORD,
            "SMS_TOKEN": SMS_TOKEN,
            "http-queue-delay = 10": "http-queue-delay = 1",  # only to keep the test short
        }
        assert all(theirs in configuration for theirs in filled_in)
        pattern = "|".join(map(re.escape, filled_in))
        configuration = re.sub(pattern, lambda found: str(filled_in[found[0]]), configuration)
        (folder / "kannel.conf").write_text(configuration)
        (folder / "store").mkdir()
        (folder / "dlr").mkdir()
        self.settings = {
            "port": our_port,
            "sms_gateway": "kannel",
            "sms_url": f"http://saldobot:{PASSWORD}@127.0.0.1:{self._send_port}/cgi-bin/sendsms",
            "sms_token": SMS_TOKEN,
            "public_url": f"http://127.0.0.1:{our_port}",
        }

    async def start(self):
        for program, port in zip(self._programs, (self._box_port, self._send_port), strict=True):
            with (self._folder / "kannel.log").open("a") as log:
                command = (program, "-v", "1", self._folder / "kannel.conf")
                self._processes.append(await asyncio.create_subprocess_exec(*command, stderr=log))
            await until(lambda port=port: is_listening(port))
        await self._smsc.wait_bound()

    async def kill(self):
        while self._processes:
            with suppress(ProcessLookupError):
                self._processes[-1].kill()
            await self._processes.pop().wait()


@pytest.fixture
async def kannel(tmp_path, smsc):
    kannel = RealKannel(tmp_path, smsc)
    try:
        await kannel.start()
        yield kannel
    finally:
        await kannel.kill()


async def test_the_readmes_story_runs_through_kannel(kannel, settings, smsc):
    settings |= kannel.settings
    phone = smsc.phone(LINE)
    status, output, _ = await call_command(settings, "check")
    assert status == 0 and "the account is accepted" in output
    wrong = settings | {"sms_url": settings["sms_url"].replace(PASSWORD, "wrong")}
    status, output, _ = await call_command(wrong, "check")
    assert status == 1 and "403: wrong user or password" in output

    async with in_process(settings) as api:
        await api.add_line(language="fi")
        await phone.text("SALDO")
        assert "500 €" in await phone.receive()
        await api.spend(400)
        assert "80 %" in await phone.receive()
        await api.spend(100)
        assert "112" in await phone.receive()
        await text_states_become(api, ["delivered"] * 3)

        order = {"kind": "service", "texts": {"fi": "Huoltokatko yöllä"}}
        path = f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', order))['id']}"
        assert "Huoltokatko yöllä" in await phone.receive()

        async def is_delivered():
            return (await api.ok("GET", path))["delivered"] == 1

        await until(is_delivered)

        bodies = (
            "Hyvää päivää, 5 € & 100 % + [x]",
            "Sininen auto 🙂",
            "pitkä €" * 45,
            "Жук 🙂 " * 30,
        )
        for day, body in enumerate(bodies, 10):
            await say(api, (LINE, body))
            assert await phone.receive() == body
            await api.move_clock(f"2027-03-{day}T12:00:00Z")  # the loop guard counts afresh
            await phone.text(body)
            await phone.receive()
            assert body in [each["data"]["asked"] for each in await api.timeline(kind="text")]

        longest = "🙂" * MAX_TEXT_CHARS
        await say(api, (LINE, longest))
        assert await phone.receive() == longest

        smsc.refuse_submits(1, 0x0B)
        await say(api, (LINE, "Refused by the SMSC"))
        (event,) = await until(lambda: undelivered(api))
        assert (event["reason"], event["cause"]) == ("receipt", "REJECTD")

    await phone.text("SALDO")  # Kannel keeps it while the service is down
    async with in_process(settings):
        assert "500" in await phone.receive()


async def test_a_broadcast_outlives_a_restart_of_kannel(kannel, settings, smsc):
    audience, heard = numbers(60), Counter()
    async with in_process(settings | kannel.settings) as api:
        await add_lines(api, audience, plan=None)
        smsc.on_text = lambda recipient, text: heard.update([recipient])
        order = {"kind": "service", "texts": {"en": "News"}, "rate": 40}
        path = f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', order))['id']}"
        await until(lambda: len(heard) >= 10)
        await kannel.kill()
        await until(lambda: not api.service.transport.is_up)
        assert (await api.request("GET", "/readyz"))[0] == 503 and len(heard) < len(audience)

        await kannel.start()
        counts = await broadcast_becomes(api, path, "done")
        await until(lambda: len(heard) == len(audience))
        assert (counts["sent"], counts["failed"]) == (len(audience), 0)
        assert heard.total() <= len(audience) + 20  # our window, and Kannel's own
        assert (await api.request("GET", "/readyz"))[0] == 200
