"""One SMPP connection: matches responses to requests, times them out, and sends enquire_link."""

import asyncio
from collections.abc import Callable
from itertools import count, takewhile
from typing import NamedTuple

from smpplib import consts

from bot.smpp.codec import pdu
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import CUT_OFF, LINK_DOWN, TIMED_OUT
from bot.smpp.stream import PduStream
from bot.values.messages import Message

OnResponse = Callable[[int, bytes], None]
"""Takes the status and the body."""
OnMessage = Callable[["Session", int, int, bytes], None]
"""Takes the session, and the command, sequence number and body of a deliver_sm or data_sm."""

_CHECKS_PER_DEADLINE = 10
_MAX_EARLY = 1000
_MAX_OVERDUE = 10_000

_numbers = count()


class _PendingRequest(NamedTuple):
    at_s: float
    command: int
    on_response: OnResponse


class Session(PduStream):
    def __init__(self, settings: LinkSettings) -> None:
        super().__init__()
        self.number = next(_numbers)
        self.ended: asyncio.Future[str] = self.loop.create_future()
        self.has_worked = False  # whether anything but the bind and an unbind came through
        self._settings = settings
        self._on_message: OnMessage | None = None
        self._early: list[tuple[int, int, bytes]] = []
        self._requests: dict[int, _PendingRequest] = {}  # oldest first
        self._overdue: dict[int, _PendingRequest] = {}  # submits whose response may yet come
        self._heard_at_s = self.loop.time()
        self._answered_at_s = self._enquired_at_s = 0.0

    def listen(self, on_message: OnMessage) -> None:
        """Start handing over messages, first those that came right after the bind response."""
        self._on_message = on_message
        early, self._early = self._early, []
        for message in early:
            on_message(self, *message)
        self.loop.call_later(self._settings.smpp_enquire_link_s, self._keep_alive)

    def request(self, command: int, body: bytes, on_response: OnResponse) -> None:
        """`on_response` is called once, with a status from statuses.py if none came.

        For a submit that has TIMED_OUT it is called again if the response comes after all.
        """
        if self.is_open:
            sequence = self.send_request(command, body)
            self._requests[sequence] = _PendingRequest(self.loop.time(), command, on_response)
        else:
            self.loop.call_soon(on_response, LINK_DOWN, b"")

    async def ask(self, command: int, body: bytes = b"") -> int:
        """Send a request and wait for its status."""
        answer: asyncio.Future[int] = self.loop.create_future()
        self.request(command, body, lambda status, _: answer.set_result(status))
        return await asyncio.shield(answer)

    def acknowledge(self, command: int, sequence: int, status: int) -> None:
        self.send(command | pdu.RESPONSE, status, sequence, b"\0")  # an empty message_id

    def defer(self, command: int, sequence: int, body: bytes = b"") -> None:
        """Ask the SMSC to keep a message and offer it again."""
        self.acknowledge(command, sequence, consts.SMPP_ESME_RX_T_APPN)

    async def unbind(self) -> None:
        try:
            await self.ask(pdu.UNBIND)
        finally:
            self.close("unbound")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._heard_at_s = self.loop.time()
        self._watch()

    def data_received(self, data: bytes) -> None:
        self._heard_at_s = self.loop.time()
        super().data_received(data)

    def pdu_received(self, command: int, status: int, sequence: int, body: bytes) -> None:
        if command & pdu.RESPONSE:
            self._response_received(command, status, sequence, body)
        elif command in (pdu.DELIVER_SM, pdu.DATA_SM):
            self.has_worked = True
            if self._on_message:
                self._on_message(self, command, sequence, body)
            elif len(self._early) < _MAX_EARLY:
                self._early.append((command, sequence, body))
            else:
                self.defer(command, sequence)
        elif command == pdu.ENQUIRE_LINK:
            self.send(command | pdu.RESPONSE, 0, sequence)
        elif command == pdu.UNBIND:
            self.send(command | pdu.RESPONSE, 0, sequence)
            self.close(Message("the SMSC unbound"))
        elif command != pdu.ALERT_NOTIFICATION:  # §4.12.1: it has no response
            self.send(pdu.GENERIC_NACK, consts.SMPP_ESME_RINVCMDID, sequence)

    def closed(self, cause: str) -> None:
        self.ended.set_result(cause)
        requests, self._requests = self._requests, {}
        for _, _, on_response in requests.values():
            on_response(CUT_OFF, b"")

    def _response_received(self, command: int, status: int, sequence: int, body: bytes) -> None:
        holder = self._requests if sequence in self._requests else self._overdue
        if sequence not in holder:
            return  # stray or repeated
        _, asked, on_response = holder[sequence]
        if command == pdu.GENERIC_NACK:
            status = status or consts.SMPP_ESME_RUNKNOWNERR
        elif command != asked | pdu.RESPONSE:
            return
        del holder[sequence]
        self._answered_at_s = self._heard_at_s
        if asked in (pdu.SUBMIT_SM, pdu.ENQUIRE_LINK):
            if status == consts.SMPP_ESME_RINVBNDSTS:
                self.close(Message("the SMSC has forgotten the bind"))
            else:
                self.has_worked = True
        on_response(status, body)

    def _keep_alive(self) -> None:
        """Send enquire_link even when busy: some SMSCs count nothing else as a sign of life."""
        if self.is_open:
            self.loop.call_later(self._settings.smpp_enquire_link_s, self._keep_alive)
            self._enquire()

    def _enquire(self) -> None:
        self._enquired_at_s = self.loop.time()
        self.request(pdu.ENQUIRE_LINK, b"", lambda status, body: None)

    def _watch(self) -> None:
        """Time out slow requests, and close the bind if the SMSC answers nothing at all."""
        if not self.is_open:
            return
        timeout_s = self._settings.smpp_response_timeout_s
        self.loop.call_later(timeout_s / _CHECKS_PER_DEADLINE, self._watch)
        now_s = self.loop.time()
        slow = takewhile(lambda item: now_s - item[1].at_s > timeout_s / 2, self._requests.items())
        for sequence, asked in list(slow):
            is_overdue, is_submit = now_s - asked.at_s > timeout_s, asked.command == pdu.SUBMIT_SM
            # Only a response well after a submit proves that the link is alive. One just after it
            # may have been the last before the link died.
            since_s = asked.at_s + timeout_s / 2 if is_submit else asked.at_s
            if self._answered_at_s > since_s:
                if is_overdue and self.is_open:  # the bind lives, so only this is given up
                    self._time_out(sequence)
            elif is_submit:
                # Is the SMSC slow with submits, or gone? An enquire_link tells.
                if self._enquired_at_s < since_s:
                    self._enquire()
            elif is_overdue:
                self._give_up(
                    Message("no answer from the SMSC in {decimal} s", decimal=f"{timeout_s:g}")
                )
                return

    def _give_up(self, cause: str) -> None:
        """Close the bind. The SMSC may only be slow, so each open submit counts as timed out."""
        sequences = [n for n, each in self._requests.items() if each.command == pdu.SUBMIT_SM]
        submits = [self._requests.pop(sequence) for sequence in sequences]
        self.close(cause)
        for submit in submits:
            submit.on_response(TIMED_OUT, b"")

    def _time_out(self, sequence: int) -> None:
        asked = self._requests.pop(sequence)
        if asked.command == pdu.SUBMIT_SM:
            self._overdue[sequence] = asked
            if len(self._overdue) > _MAX_OVERDUE:
                del self._overdue[next(iter(self._overdue))]
        asked.on_response(TIMED_OUT, b"")
