"""The simulated SMSC's end of one connection."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from smpplib import consts
from smpplib.command_codes import commands

from bot.smpp.codec import pdu
from bot.smpp.statuses import LINK_DOWN
from bot.smpp.stream import PduStream

_ROLES = {commands[f"bind_{role}"]: role for role in ("transceiver", "transmitter", "receiver")}


@dataclass(slots=True)
class Delivery:
    """A deliver_sm on its way. One that is `kept` is offered until it is acknowledged."""

    body: bytes
    kept: bool
    status: asyncio.Future[int]


class Centre(Protocol):
    """What a connection needs of the SMSC."""

    delay_for: Callable[[pdu.Message], float]

    def admit(self, connection: "Connection") -> bool: ...
    def check_account(self, system_id: bytes, password: bytes) -> int: ...
    def accept(self, message: pdu.Message) -> tuple[int, bytes]: ...
    def settle(self, delivery: Delivery, status: int) -> None: ...
    def dispatch(self) -> None: ...


class Connection(PduStream):
    def __init__(self, centre: Centre) -> None:
        super().__init__()
        self.role: str | None = None
        self.is_silent = False
        self.unanswered: dict[int, Delivery] = {}
        self._centre = centre

    @property
    def receives(self) -> bool:
        return self.role in ("transceiver", "receiver") and not self.is_silent

    @property
    def transmits(self) -> bool:
        return self.role in ("transceiver", "transmitter") and not self.is_silent

    def deliver(self, delivery: Delivery) -> None:
        self.unanswered[self.send_request(pdu.DELIVER_SM, delivery.body)] = delivery

    def unbind(self) -> None:
        self.role = None
        self.send_request(pdu.UNBIND)

    def cut(self) -> None:
        self.transport.abort()
        self.close("cut")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if not self._centre.admit(self):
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
            status = self._centre.check_account(system_id, password)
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
            self._centre.settle(delivery, status)
        self._centre.dispatch()

    def closed(self, cause: str) -> None:
        self.role = None
        while self.unanswered:
            self._centre.settle(self.unanswered.popitem()[1], LINK_DOWN)
        self.loop.call_soon(self._centre.dispatch)

    def _submit(self, body: bytes) -> tuple[int, bytes, float]:
        if not self.transmits:
            return consts.SMPP_ESME_RINVBNDSTS, b"", 0
        try:
            message = pdu.parse_message(pdu.SUBMIT_SM, body)
            status, message_id = self._centre.accept(message)
        except pdu.ProtocolError as error:
            return error.status, b"", 0
        return status, message_id, 0 if status else self._centre.delay_for(message)
