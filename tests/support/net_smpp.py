"""An SMSC and USSD gateway that we did not write: Perl's Net::SMPP, on loopback.

    async with NetSmpp() as smsc:              # or start() and stop(); skips without the package
        ...                                    # point the service at smsc.url
        await smsc.wait_bound()
        await smsc.text("+358401234567", "SALDO")
        number, reply = await smsc.receive()
        menu = await smsc.dial("+358401234567", "*100#")
        last = await smsc.answer("+358401234567", "1")

It keeps nothing for a service that is not bound, and takes one caller at a time.
"""

import asyncio
import json
import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.support.system import require

_SCRIPT = Path(__file__).with_suffix(".pl")
_SYSTEM_ID, _PASSWORD = "saldobot", "secret"
_DIAL, _MENU, _ANSWER, _LAST_SCREEN = 1, 2, 18, 17
_TIMEOUT_S = 30


class Text(NamedTuple):
    number: str
    text: str


class Screen(NamedTuple):
    text: str
    final: bool


@cache
def _is_installed():
    check = ["perl", "-MNet::SMPP", "-MJSON::PP", "-e1"]
    return shutil.which("perl") and subprocess.run(check, capture_output=True).returncode == 0


class NetSmpp:
    def __init__(self, short_code="12345"):
        self.url = None
        self._short_code = short_code
        self._process = None
        self._events = []

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self):
        require(_is_installed(), "Net::SMPP is missing (Debian: libnet-smpp-perl)")
        arguments = (_SCRIPT, _SYSTEM_ID, _PASSWORD, self._short_code)
        self._process = await asyncio.create_subprocess_exec(
            "perl", *arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        port = (await self._next(event="listening"))["port"]
        self.url = f"smpp://{_SYSTEM_ID}:{_PASSWORD}@127.0.0.1:{port}"

    async def stop(self):
        if self._process.returncode is None:
            self._process.kill()
        await self._process.communicate()

    async def wait_bound(self):
        """Wait for a bind that can receive. After a restart of the service, wait again."""
        await self._next(event="bound")

    async def text(self, number, body):
        """Text the service, in parts if need be, and wait until it has acknowledged them all."""
        await self._deliver(number, body)

    async def receive(self, number=None):
        """The oldest unread text, to `number` or to anyone, with its parts joined."""
        wanted = {"number": number.removeprefix("+")} if number else {}
        event = await self._next(event="text", **wanted)
        return Text("+" + event["number"], event["text"])

    async def receive_fields(self):
        """The oldest unread text, with some fields of its last submit."""
        return await self._next(event="text")

    async def dial(self, number, code):
        return await self._take_step(number, code, _DIAL)

    async def answer(self, number, text):
        return await self._take_step(number, text, _ANSWER)

    async def _take_step(self, number, text, op):
        await self._deliver(number, text, op)
        screen = await self._next(event="screen", number=number.removeprefix("+"))
        assert screen["op"] in (_MENU, _LAST_SCREEN)
        return Screen(screen["text"], final=screen["op"] == _LAST_SCREEN)

    async def _deliver(self, number, text, op=None):
        order = {"number": number.removeprefix("+"), "text": text, "op": op}
        self._process.stdin.write(json.dumps(order).encode() + b"\n")
        sequences = (await self._next(event="sent"))["sequences"]
        assert sequences, "the service is not bound"
        for sequence in sequences:
            status = (await self._next(event="answered", sequence=sequence))["status"]
            assert status == 0, f"the service answered 0x{status:02X}"

    async def _next(self, **wanted):
        async with asyncio.timeout(_TIMEOUT_S):
            while True:
                for event in self._events:
                    if wanted.items() <= event.items():
                        self._events.remove(event)
                        return event
                line = await self._process.stdout.readline()
                assert line, "the Perl SMSC has exited"
                event = json.loads(line)
                if event["event"] == "bound":  # sequence numbers start again on each connection
                    self._events = [each for each in self._events if each["event"] != "answered"]
                self._events.append(event)
