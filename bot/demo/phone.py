"""A subscriber's phone on the simulated SMSC."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from bot.smpp.codec.parts import write_parts
from bot.smpp.codec.pdu import message_body, tlv
from bot.smpp.dialect import ussd
from bot.sms.messages import Address, Fragment, join_fragments

Deliver = Callable[[bytes, bool], asyncio.Future[int]]
"""Takes a deliver_sm body and whether to keep it until acknowledged; gives the last status."""


class PhoneScreen(NamedTuple):
    text: str
    final: bool


class UssdError(Exception):
    """What a phone shows as a connection problem."""


class Phone:
    def __init__(self, number: str, service: Address, deliver: Deliver, inbox_size: int) -> None:
        self.number = number
        self.inbox: list[str] = []  # the latest texts, oldest first
        self._address = Address(1, 1, number.removeprefix("+").encode())
        self._service = service
        self._deliver = deliver
        self._inbox_size = inbox_size
        self._unread = 0
        self._arrived = asyncio.Event()
        self._parts: list[Fragment] = []
        self._texts_sent = self._dials = self._step = 0
        self._screen: asyncio.Future[PhoneScreen] | None = None

    async def text(self, body: str) -> None:
        """Text the service, and return once it has acknowledged every part."""
        self._texts_sent += 1
        data_coding, parts = write_parts(body, self._texts_sent, "gsm")
        for part in parts:
            await self._deliver(self._body(part.short_message, data_coding, part.esm_class), True)

    async def receive(self, timeout_s: float = 10) -> str:
        """The oldest unread text. Raises TimeoutError if none comes."""
        async with asyncio.timeout(timeout_s):
            while not min(self._unread, len(self.inbox)):
                self._arrived.clear()
                await self._arrived.wait()
        self._unread = min(self._unread, len(self.inbox)) - 1
        return self.inbox[-self._unread - 1]

    async def dial(self, code: str, timeout_s: float = 10) -> PhoneScreen:
        self._dials += 1
        self._step = 0
        return await self._take_step(ussd.DIAL, code, timeout_s)

    async def answer(self, text: str, timeout_s: float = 10) -> PhoneScreen:
        self._step += 1
        return await self._take_step(ussd.ANSWER, text, timeout_s)

    def take_part(self, part: Fragment) -> str | None:
        """For the SMSC: a part arrives. Returns the text that it completes, if any."""
        if part.total == 1:
            text = join_fragments([part])
        else:
            # The service sends one text at a time and its parts in order, though maybe twice.
            self._parts = [
                earlier
                for earlier in self._parts
                if earlier.reference == part.reference and earlier.index < part.index
            ] + [part]
            if len(self._parts) < part.total:
                return None
            text, self._parts = join_fragments(self._parts), []
        self.inbox.append(text)
        del self.inbox[: -self._inbox_size]
        self._unread += 1
        self._arrived.set()
        return text

    def show(self, screen: PhoneScreen) -> None:
        """For the SMSC: a screen arrives."""
        if self._screen and not self._screen.done():
            self._screen.set_result(screen)

    async def _take_step(self, operation: int, text: str, timeout_s: float) -> PhoneScreen:
        data_coding, parts = write_parts(text, 0, "gsm")
        if len(parts) > 1:
            raise UssdError("too long for USSD")
        body = self._body(parts[0].short_message, data_coding, service_type=b"USSD")
        body += tlv(ussd.SERVICE_OP, bytes([operation]))
        body += tlv(ussd.SESSION_INFO, bytes([self._dials & 0xFF, self._step << 1 & 0xFF]))
        screen: asyncio.Future[PhoneScreen] = asyncio.get_running_loop().create_future()
        self._screen = screen
        try:
            async with asyncio.timeout(timeout_s):
                if await self._deliver(body, False):
                    raise UssdError("the service did not take the request")
                return await screen
        except TimeoutError:
            raise UssdError("the service did not answer") from None

    def _body(
        self, content: bytes, data_coding: int, esm_class: int = 0, service_type: bytes = b""
    ) -> bytes:
        return message_body(
            self._address,
            self._service,
            content,
            data_coding=data_coding,
            esm_class=esm_class,
            service_type=service_type,
        )
