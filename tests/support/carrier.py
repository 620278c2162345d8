"""An SMSC that answers each submit as a test's rule says. It shares no code with the product."""

import asyncio
import itertools
import struct
from dataclasses import dataclass

from tests.smpp import wire
from tests.support.service import PATIENCE_S, until

HOLD = None  # in place of a status: the test responds later, or never


@dataclass
class Submit:
    bind: "Bind"
    sequence: int
    body: bytes
    at_s: float
    status: int | None = None
    smsc_id: bytes = b""

    def __post_init__(self):
        """SMPP 3.4 §4.4.1."""
        self.service_type, rest = self.body.split(b"\0", 1)
        self.source, rest = _address(rest)
        (_, _, digits), rest = _address(rest)
        self.to, self.esm_class = f"+{digits.decode()}", rest[0]
        _, self.validity, rest = rest[3:].split(b"\0", 2)
        self.content, rest = rest[5 : 5 + rest[4]], rest[5 + rest[4] :]
        self.tlvs = {}
        while rest:
            tag, length = struct.unpack_from(">HH", rest)
            self.tlvs[tag], rest = rest[4 : 4 + length], rest[4 + length :]

    def respond(self, status=0, smsc_id=None):
        self.status = status
        self.smsc_id = smsc_id or b"%x" % next(self.bind.carrier.ids)
        body = b"" if status else self.smsc_id + b"\0"
        self.bind.write(wire.pdu(wire.SUBMIT_SM | wire.RESPONSE, self.sequence, body, status))


def _address(octets):
    digits, rest = octets[2:].split(b"\0", 1)
    return (octets[0], octets[1], digits), rest


class Bind(asyncio.Protocol):
    def __init__(self, carrier):
        self.carrier = carrier
        self.enquiries = 0
        self._unread = b""
        self._sequences = itertools.count(1)
        self._delivered = {}

    def connection_made(self, transport):
        self._transport = transport

    def connection_lost(self, error):
        if self in self.carrier.binds:
            self.carrier.binds.remove(self)

    def cut(self):
        self._transport.abort()
        self.connection_lost(None)

    def write(self, octets):
        if not self._transport.is_closing():
            self._transport.write(octets)

    def offer(self, body):
        """Send a deliver_sm. The future gets the status of its response."""
        sequence = next(self._sequences)
        self._delivered[sequence] = asyncio.get_running_loop().create_future()
        self.write(wire.pdu(wire.DELIVER_SM, sequence, body))
        return self._delivered[sequence]

    def data_received(self, data):
        self._unread += data
        while len(self._unread) >= 16 and not self._transport.is_closing():
            length, *header = struct.unpack_from(">IIII", self._unread)
            if len(self._unread) < length:
                return
            body, self._unread = self._unread[16:length], self._unread[length:]
            self._take(*header, body)

    def _take(self, command, status, sequence, body):
        carrier = self.carrier
        if command == wire.SUBMIT_SM:
            submit = Submit(self, sequence, body, asyncio.get_running_loop().time())
            carrier.submits.append(submit)
            if (status := carrier.answer(submit)) is not HOLD:
                submit.respond(status)
        elif command & wire.RESPONSE:
            self._delivered.pop(sequence).set_result(status)
        elif command != wire.BIND_TRANSCEIVER:
            self.enquiries += command == wire.ENQUIRE_LINK
            if command != wire.ENQUIRE_LINK or carrier.answers_enquiries:
                self.write(wire.pdu(command | wire.RESPONSE, sequence))
        elif carrier.is_down:
            self.cut()
        else:
            carrier.binds.append(self)
            self.write(wire.pdu(command | wire.RESPONSE, sequence, b"carrier\0"))


class Carrier:
    def __init__(self):
        self.answer = lambda submit: 0
        self.is_down = False
        self.answers_enquiries = True
        self.submits, self.binds = [], []
        self.ids = itertools.count(0xA0)

    async def __aenter__(self):
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: Bind(self), "127.0.0.1", 0)
        self.url = f"smpp://saldobot:secret@127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        for bind in self.binds[:]:
            bind.cut()

    def go_down(self):
        self.is_down = True
        self.cut()

    def to(self, number):
        return [submit for submit in self.submits if submit.to == number]

    def taken(self, number):
        return [submit.content for submit in self.to(number) if submit.status == 0]

    async def submit_number(self, count):
        """The submit that is the `count`th, once it has come."""
        await until(lambda: len(self.submits) >= count)
        return self.submits[count - 1]

    async def deliver(self, body):
        await until(lambda: self.binds)
        assert await asyncio.wait_for(self.binds[-1].offer(body), PATIENCE_S) == 0

    async def ask(self, body):
        """Deliver, and return the next submit."""
        count = len(self.submits)
        await self.deliver(body)
        return await self.submit_number(count + 1)


def receipt(smsc_id, state, *tlvs, number=wire.NUMBER, esm=4):
    report = b"id:%b sub:001 dlvrd:000 stat:%b err:001 text:" % (smsc_id, state)
    return wire.deliver(report, *tlvs, source=number[1:].encode(), esm=esm)
