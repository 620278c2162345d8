"""A simulated SMSC and USSD gateway on loopback. It speaks real SMPP, and can inject faults."""

import asyncio
import secrets
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from weakref import WeakValueDictionary

from smpplib import consts
from smpplib.command_codes import commands

from bot.demo.phone import Phone, PhoneScreen
from bot.smpp.codec import pdu
from bot.smpp.codec.parts import read_part
from bot.smpp.codec.pdu import MessagePdu, message_body
from bot.smpp.dialect import ussd
from bot.smpp.dialect.inbound import RECEIPT
from bot.smpp.statuses import LINK_DOWN
from bot.smpp.stream import PduStream
from bot.sms.messages import Address, join_fragments
from bot.values.numbers import NumberError, Numbers

_HOST, _SYSTEM_ID = "127.0.0.1", "saldobot"
_WINDOW = 100
_REDELIVERY_S, _POLL_S = 0.1, 0.01
_ROLES = {commands[f"bind_{role}"]: role for role in ("transceiver", "transmitter", "receiver")}


@dataclass(slots=True)
class PendingDeliverSm:
    """A deliver_sm on its way. One that is `kept` is offered until it is acknowledged."""

    body: bytes
    kept: bool
    status: asyncio.Future[int]


class SmscConnection(PduStream):
    """The simulated SMSC's end of one connection."""

    def __init__(self, smsc: "SimulatedSmsc") -> None:
        super().__init__()
        self.role: str | None = None
        self.is_silent = False
        self.unanswered: dict[int, PendingDeliverSm] = {}
        self._smsc = smsc

    @property
    def receives(self) -> bool:
        return self.role in ("transceiver", "receiver") and not self.is_silent

    @property
    def transmits(self) -> bool:
        return self.role in ("transceiver", "transmitter") and not self.is_silent

    def deliver(self, delivery: PendingDeliverSm) -> None:
        self.unanswered[self.send_request(pdu.DELIVER_SM, delivery.body)] = delivery

    def unbind(self) -> None:
        self.role = None
        self.send_request(pdu.UNBIND)

    def cut(self) -> None:
        self.transport.abort()
        self.close("cut")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if not self._smsc.admit(self):
            self.cut()

    def pdu_received(self, command: int, status: int, sequence: int, body: bytes) -> None:
        response = command | pdu.RESPONSE
        if self.is_silent:
            return
        if command == pdu.SUBMIT_SM:
            status, message_id, delay_s = self._submit(body)
            answer = (response, status, sequence, b"" if status else message_id + b"\0")
            if delay_s:
                self.loop.call_later(delay_s, self.send, *answer)
            else:
                self.send(*answer)
        elif command in _ROLES:
            system_id, password, *_ = (body + b"\0").split(b"\0", 2)
            status = self._smsc.check_account(system_id, password)
            self.role = None if status else _ROLES[command]
            self.send(response, status, sequence, b"" if status else b"simulator\0")
        elif command == pdu.ENQUIRE_LINK:
            self.send(response, 0, sequence)
        elif response == pdu.UNBIND | pdu.RESPONSE:
            if command == pdu.UNBIND:
                self.send(response, 0, sequence)
            self.close("unbound")
        elif command != response:
            self.send(pdu.GENERIC_NACK, consts.SMPP_ESME_RINVCMDID, sequence)
        elif delivery := self.unanswered.pop(sequence, None):
            self._smsc.record_response(delivery, status)
        self._smsc.dispatch()

    def closed(self, cause: str) -> None:
        self.role = None
        while self.unanswered:
            self._smsc.record_response(self.unanswered.popitem()[1], LINK_DOWN)
        self.loop.call_soon(self._smsc.dispatch)

    def _submit(self, body: bytes) -> tuple[int, bytes, float]:
        if not self.transmits:
            return consts.SMPP_ESME_RINVBNDSTS, b"", 0
        try:
            message = pdu.parse_message(pdu.SUBMIT_SM, body)
            status, message_id = self._smsc.accept(message)
        except pdu.ProtocolError as error:
            return error.status, b"", 0
        return status, message_id, 0 if status else self._smsc.delay_for(message)


class SmscFullError(Exception):
    """The SMSC holds as many undelivered messages as it may."""


class SimulatedSmsc:
    """`capacity` bounds the messages held, and the phones remembered beyond those in use."""

    def __init__(
        self,
        short_code: str = "12345",
        numbers: Numbers | None = None,
        *,
        capacity: int = 10_000,
        inbox_size: int = 1000,
    ) -> None:
        self.port = 0
        self.on_text: Callable[[str, str], object] | None = None  # takes recipient and text
        # Faults: each takes a submit, and gives its status or the seconds until its response.
        self.status_for: Callable[[MessagePdu], int] = lambda message: 0
        self.delay_for: Callable[[MessagePdu], float] = lambda message: 0
        self.submits = 0  # how many were accepted
        self.held = 0  # texts and receipts that the service has yet to acknowledge
        self._service = Address(consts.SMPP_TON_NWSPEC, 0, short_code.encode())
        self._numbers = numbers or Numbers()
        self._capacity, self._inbox_size = capacity, inbox_size
        self._password = secrets.token_hex(4)
        self._server: asyncio.Server | None = None
        self._connections: deque[SmscConnection] = deque()
        self._waiting: deque[PendingDeliverSm] = deque()
        self._phones: WeakValueDictionary[str, Phone] = WeakValueDictionary()
        self._recent_phones: OrderedDict[str, Phone] = OrderedDict()
        self._refusals_left = self._refusal_status = 0

    @property
    def url(self) -> str:
        return f"smpp://{_SYSTEM_ID}:{self._password}@{_HOST}:{self.port}"

    async def start(self) -> None:
        """Listen on a free port, or after `stop` on the same one. Held messages are kept."""
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: SmscConnection(self), _HOST, self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        server, self._server = self._server, None
        if server:
            server.close()
            self.cut_connections()
            await asyncio.sleep(0)  # sockets close on the next turn

    async def wait_bound(self, count: int = 1, timeout_s: float = 30) -> None:
        """Wait until `count` binds can receive and as many can transmit."""
        binds = self._connections
        async with asyncio.timeout(timeout_s):
            while min(sum(c.receives for c in binds), sum(c.transmits for c in binds)) < count:
                await asyncio.sleep(_POLL_S)

    def phone(self, number: str) -> Phone:
        number = self._numbers.parse(number)
        phone = self._phones.get(number) or Phone(
            number, self._service, self._hold, self._inbox_size
        )
        self._phones[number] = self._recent_phones[number] = phone
        self._recent_phones.move_to_end(number)
        if len(self._recent_phones) > self._capacity:
            self._recent_phones.popitem(last=False)
        return phone

    # Faults

    def cut_connections(self) -> None:
        for connection in self._connections:
            connection.cut()

    def go_silent(self) -> None:
        """The current connections stay open, but read and send nothing. New ones work."""
        for connection in self._connections:
            connection.is_silent = True

    def unbind(self) -> None:
        for connection in self._connections:
            connection.unbind()

    def refuse_submits(self, count: int, status: int) -> None:
        """Answer the next `count` submits with an error status."""
        self._refusals_left, self._refusal_status = count, status

    # For connections

    def admit(self, connection: SmscConnection) -> bool:
        for ended in [each for each in self._connections if not each.is_open]:
            self._connections.remove(ended)
        self._connections.append(connection)
        return self._server is not None

    def check_account(self, system_id: bytes, password: bytes) -> int:
        if system_id != _SYSTEM_ID.encode():
            return int(consts.SMPP_ESME_RINVSYSID)
        return 0 if password == self._password.encode() else int(consts.SMPP_ESME_RINVPASWD)

    def accept(self, message: MessagePdu) -> tuple[int, bytes]:
        """Take a submit. Returns the status and the message's id."""
        if self._refusals_left:
            self._refusals_left -= 1
            return self._refusal_status, b""
        if status := self.status_for(message):
            return status, b""
        plus = "+" if message.destination.ton == consts.SMPP_TON_INTL else ""
        try:
            phone = self.phone(plus + message.destination.digits.decode("ascii", "replace"))
        except NumberError:
            return consts.SMPP_ESME_RINVDSTADR, b""
        part = read_part(message, "gsm")
        self.submits += 1
        message_id = b"%08x" % self.submits
        if operation := message.tlvs.get(ussd.SERVICE_OP):
            phone.show(PhoneScreen(join_fragments([part]), final=operation[0] != ussd.MENU))
        elif (text := phone.take_part(part)) is not None and self.on_text:
            self.on_text(phone.number, text)
        if message.registered_delivery:
            asyncio.get_running_loop().call_soon(self._send_receipt, message, message_id)
        return 0, message_id

    def record_response(self, delivery: PendingDeliverSm, status: int) -> None:
        if status == 0 or not delivery.kept:
            self.held -= 1
            if not delivery.status.done():
                delivery.status.set_result(status)
        elif status == LINK_DOWN:
            self._waiting.appendleft(delivery)
        else:
            asyncio.get_running_loop().call_later(_REDELIVERY_S, self._offer, delivery)

    def dispatch(self) -> None:
        """Gives the waiting messages to the binds in turn."""
        passed_over = 0
        while self._waiting and passed_over < len(self._connections):
            self._connections.rotate()
            connection = self._connections[0]
            passed_over += 1
            if connection.receives and len(connection.unanswered) < _WINDOW:
                passed_over = 0
                delivery = self._waiting.popleft()
                if delivery.kept or not delivery.status.cancelled():
                    connection.deliver(delivery)
                else:  # the caller has hung up
                    self.held -= 1

    def _hold(self, body: bytes, kept: bool) -> asyncio.Future[int]:
        if self.held >= self._capacity:
            raise SmscFullError(f"the simulated SMSC already holds {self.held} messages")
        self.held += 1
        delivery = PendingDeliverSm(body, kept, asyncio.get_running_loop().create_future())
        self._offer(delivery)
        return delivery.status

    def _offer(self, delivery: PendingDeliverSm) -> None:
        self._waiting.append(delivery)
        self.dispatch()

    def _send_receipt(self, message: MessagePdu, message_id: bytes) -> None:
        if self.held < self._capacity:
            now = f"{datetime.now(UTC):%y%m%d%H%M}".encode()
            text = b"id:%b sub:001 dlvrd:001 submit date:%b done date:%b stat:DELIVRD err:000 text:"
            report = text % (message_id, now, now)
            body = message_body(message.destination, message.source, report, esm_class=RECEIPT)
            self._hold(body, True)
