"""One connection to an SMSC: requests and their responses, deadlines, and the keep-alive."""

import asyncio
from collections.abc import Callable
from itertools import takewhile

from smpplib import consts

from bot.smpp.codec import pdu
from bot.smpp.control import LINK_DOWN, TIMED_OUT
from bot.smpp.settings import LinkSettings
from bot.smpp.stream import PduStream

OnResponse = Callable[[int, bytes], None]
"""Takes the status and the body."""
OnMessage = Callable[["Session", int, int, bytes], None]
"""Takes the session, and the command, sequence number and body of a deliver_sm or data_sm."""

_CHECKS_PER_DEADLINE = 10
_MAX_EARLY = 1000


class Session(PduStream):
    def __init__(self, settings: LinkSettings) -> None:
        super().__init__()
        self.ended: asyncio.Future[str] = self.loop.create_future()
        self.has_worked = False  # whether anything but the bind and an unbind came through
        self._settings = settings
        self._on_message: OnMessage | None = None
        self._early: list[tuple[int, int, bytes]] = []
        self._requests: dict[int, tuple[float, int, OnResponse]] = {}  # oldest first
        self._heard_at_s = self.loop.time()
        self._answered_at_s = 0.0

    def listen(self, on_message: OnMessage) -> None:
        """Start handing over messages, first those that came on the heels of the bind response."""
        self._on_message = on_message
        early, self._early = self._early, []
        for message in early:
            on_message(self, *message)

    def request(self, command: int, body: bytes, on_response: OnResponse) -> None:
        """`on_response` is called exactly once, if need be with TIMED_OUT or LINK_DOWN."""
        if self.is_open:
            sequence = self.send_request(command, body)
            self._requests[sequence] = (self.loop.time(), command, on_response)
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
            self.close("the SMSC unbound")
        elif command != pdu.ALERT_NOTIFICATION:  # §4.12.1: it has no response
            self.send(pdu.GENERIC_NACK, consts.SMPP_ESME_RINVCMDID, sequence)

    def closed(self, cause: str) -> None:
        self.ended.set_result(cause)
        requests, self._requests = self._requests, {}
        for _, _, on_response in requests.values():
            on_response(LINK_DOWN, b"")

    def _response_received(self, command: int, status: int, sequence: int, body: bytes) -> None:
        if sequence not in self._requests:
            return  # late or repeated
        _, asked, on_response = self._requests[sequence]
        if command == pdu.GENERIC_NACK:
            status = status or consts.SMPP_ESME_RUNKNOWNERR
        elif command != asked | pdu.RESPONSE:
            return
        del self._requests[sequence]
        self._answered_at_s = self._heard_at_s
        if asked in (pdu.SUBMIT_SM, pdu.ENQUIRE_LINK):
            if status == consts.SMPP_ESME_RINVBNDSTS:
                self.close("the SMSC has forgotten the bind")
            else:
                self.has_worked = True
        on_response(status, body)

    def _watch(self) -> None:
        """The connection's one timer."""
        if not self.is_open:
            return
        timeout_s = self._settings.smpp_response_timeout_s
        idle_s = self._settings.smpp_enquire_link_s
        self.loop.call_later(min(timeout_s, idle_s) / _CHECKS_PER_DEADLINE, self._watch)
        now_s = self.loop.time()
        overdue = takewhile(lambda item: now_s - item[1][0] > timeout_s, self._requests.items())
        for sequence, (sent_at_s, _, on_response) in list(overdue):
            if self._answered_at_s <= sent_at_s:
                self.close(f"no answer from the SMSC in {timeout_s:g} s")
                return
            # The SMSC has answered others since, so only this request is given up.
            del self._requests[sequence]
            on_response(TIMED_OUT, b"")
        if not self._requests and now_s - self._heard_at_s >= idle_s:
            self.request(pdu.ENQUIRE_LINK, b"", lambda status, body: None)
