"""An SMSC that only measures. It shares no code with the service, and costs little CPU."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from time import perf_counter
from typing import cast

_HEAD = struct.Struct("!4I")
_SUBMIT, _DELIVER, _BIND_TRANSCEIVER, _RESPONSE = 4, 5, 9, 1 << 31
_TO_SHORT_CODE = b"\0\3\0" + b"12345" + b"\0" * 10

OnText = Callable[[int, bytes, float], None]
"""Takes the recipient, the text's octets and the moment of arrival."""


class _Bind(asyncio.Protocol):
    def __init__(self, smsc: "LoadSmsc") -> None:
        self._smsc = smsc
        self._unread = b""
        self._sequence = 0
        self._outgoing: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        smsc, now = self._smsc, perf_counter()
        data, start = self._unread + data, 0
        while start + _HEAD.size <= len(data):
            size, command, status, sequence = _HEAD.unpack_from(data, start)
            if start + size > len(data):
                break
            if command == _SUBMIT:
                smsc.submits += 1
                response = (command | _RESPONSE, sequence, b"%x\0" % smsc.submits)
                if smsc.delay_s:
                    asyncio.get_running_loop().call_later(smsc.delay_s, self._late, now, response)
                else:
                    self._queue(*response)
                smsc.on_text(*_recipient_and_text(data[start + _HEAD.size : start + size]), now)
            elif command & _RESPONSE:
                smsc.refusals += bool(status)
            elif command == _BIND_TRANSCEIVER:
                self._queue(command | _RESPONSE, sequence, b"bench\0")
                smsc.binds.append(self)
            else:  # enquire_link or unbind
                self._queue(command | _RESPONSE, sequence, b"")
            start += max(size, _HEAD.size)
        self._unread = data[start:]
        self.flush()
        smsc.flush()

    def _late(self, came_at: float, response: tuple[int, int, bytes]) -> None:
        self._smsc.spans.append((came_at, perf_counter()))
        if not self._outgoing:
            asyncio.get_running_loop().call_soon(self.flush)
        self._queue(*response)

    def deliver(self, body: bytes) -> None:
        self._sequence += 1
        self._queue(_DELIVER, self._sequence, body)

    def _queue(self, command: int, sequence: int, body: bytes) -> None:
        self._outgoing.append(_HEAD.pack(_HEAD.size + len(body), command, 0, sequence) + body)

    def flush(self) -> None:
        if self._outgoing:
            self._transport.write(b"".join(self._outgoing))
            self._outgoing.clear()


def _recipient_and_text(body: bytes) -> tuple[int, bytes]:
    # SMPP 3.4 §4.4.1: five fields end in a NUL, with 2, 2, 3 and 0 single octets between them.
    fields, position = [], 0
    for octets_before in (0, 2, 2, 3, 0):
        end = body.index(b"\0", position + octets_before)
        fields.append(body[position + octets_before : end])
        position = end + 1
    return int(fields[2]), body[position + 5 :]


class LoadSmsc:
    def __init__(self) -> None:
        self.port = 0
        self.binds: list[_Bind] = []
        self.submits = self.refusals = 0
        self.delay_s = 0.0  # before each submit is answered
        self.spans: list[tuple[float, float]] = []  # when each delayed one came and was answered
        self.on_text: OnText = lambda recipient, text, now: None

    def queue_saldo(self, sender: int) -> None:
        self.queue_text(sender, b"SALDO")

    def queue_text(self, sender: int, text: bytes) -> None:
        bind = self.binds[sender % len(self.binds)]
        bind.deliver(b"\0\1\1%d%b%c%b" % (sender, _TO_SHORT_CODE, len(text), text))

    def flush(self) -> None:
        for bind in self.binds:
            bind.flush()

    async def wait_bound(self, count: int = 1) -> None:
        async with asyncio.timeout(60):
            while len(self.binds) < count:
                await asyncio.sleep(0.02)

    async def wait_for_submits(self, total: int, timeout_s: float) -> None:
        async with asyncio.timeout(timeout_s):
            while self.submits < total:
                await asyncio.sleep(0.02)


@asynccontextmanager
async def load_smsc() -> AsyncIterator[LoadSmsc]:
    smsc = LoadSmsc()
    server = await asyncio.get_running_loop().create_server(lambda: _Bind(smsc), "127.0.0.1", 0)
    smsc.port = server.sockets[0].getsockname()[1]
    try:
        yield smsc
    finally:
        server.close()
