"""The two ends of a link under test: a scripted SMSC on loopback, and a stand-in service."""

import asyncio
import struct
from typing import NamedTuple

from bot.smpp.codec.pdu import parse_message
from bot.smpp.link import SmppLink
from bot.smpp.settings import LinkSettings
from tests.smpp.wire import ENQUIRE_LINK, NUMBERS, RESPONSE, SUBMIT_SM, pdu

TIMEOUT_S = 20


async def soon(awaitable):
    return await asyncio.wait_for(awaitable, TIMEOUT_S)


async def until(condition):
    async with asyncio.timeout(TIMEOUT_S):
        while not condition():
            await asyncio.sleep(0.005)


class Pdu(NamedTuple):
    command: int
    status: int
    sequence: int
    body: bytes

    @property
    def content(self):
        return parse_message(self.command, self.body).content


class Peer:
    """The SMSC's end of a connection. It does only what the test tells it to."""

    def __init__(self, reader, writer):
        self._reader = reader
        self.write, self.close = writer.write, writer.transport.abort

    async def read(self):
        length, *header = struct.unpack(">IIII", await soon(self._reader.readexactly(16)))
        return Pdu(*header, await soon(self._reader.readexactly(length - 16)))

    async def expect(self, command):
        request = await self.read()
        assert request.command == command
        return request

    def respond(self, request, status=0, body=b""):
        self.write(pdu(request.command | RESPONSE, request.sequence, body, status))

    async def take_submit(self, status=0, smsc_id=b"1"):
        submit = await self.expect(SUBMIT_SM)
        self.respond(submit, status, b"" if status else smsc_id + b"\0")
        return submit

    async def ask(self, command, body=b""):
        """The status with which the link answers a request."""
        self.write(pdu(command, 77, body))
        response = await self.expect(command | RESPONSE)
        assert response.sequence == 77
        return response.status

    async def assert_nothing_sent(self):
        """Whatever the link had to say would come before the answers to these."""
        for _ in range(3):
            assert await self.ask(ENQUIRE_LINK) == 0

    async def wait_closed(self):
        await soon(self._reader.read())


class ScriptedSmsc:
    def __init__(self):
        self._peers = []
        self._unaccepted = asyncio.Queue()

    async def start(self, tls=None):
        self._server = await asyncio.start_server(self._connected, "127.0.0.1", 0, ssl=tls)
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.url = f"smpp{'s' if tls else ''}://saldobot:hunter2@{self.address}"

    async def stop(self):
        self._server.close()
        for peer in self._peers:
            peer.close()

    async def connection(self):
        return await soon(self._unaccepted.get())

    async def accept(self, status=0):
        """Answer the next connection's bind."""
        peer = await self.connection()
        peer.bind = await peer.read()
        peer.respond(peer.bind, status, b"" if status else b"smsc\0")
        return peer

    def _connected(self, reader, writer):
        self._peers.append(Peer(reader, writer))
        self._unaccepted.put_nowait(self._peers[-1])


class Service:
    """Stores what arrives at once, or with `is_holding` leaves the futures in `held`."""

    def __init__(self, url, **settings):
        self.is_holding = False
        self.held = []
        self.inbound = asyncio.Queue()
        self.statuses = []
        quick = {"smpp_rebind_min_s": 0.01, "smpp_throttle_pause_s": 0.01}
        settings = LinkSettings(smpp_url=url, **quick | settings)
        self.link = SmppLink(settings, NUMBERS, self._take, self._changed)
        self._running = asyncio.create_task(self.link.run())

    async def receive(self):
        return await soon(self.inbound.get())

    async def wait_bound(self):
        await until(lambda: self.link.is_up)

    async def stop(self):
        await self.link.close()
        await self._running

    def _take(self, inbound):
        self.inbound.put_nowait(inbound)
        stored = asyncio.get_running_loop().create_future()
        if self.is_holding:
            self.held.append(stored)
        else:
            stored.set_result(None)
        return stored

    def _changed(self):
        self.statuses.append(self.link.status)
