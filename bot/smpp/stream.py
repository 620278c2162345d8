"""A TCP connection that reads and writes PDUs. Our session and the demo's SMSC both build on it."""

import asyncio
from abc import ABC, abstractmethod
from typing import cast

from bot.smpp.codec.pdu import GENERIC_NACK, LAST_SEQUENCE, Framer, ProtocolError, frame
from bot.values.messages import Message

_LINGER_S = 1.0
_PDUS_A_WRITE = 64
_MAX_UNSENT_OCTETS = 4 << 20  # more than the largest window, so that a window never stops reading


class PduStream(asyncio.Protocol, ABC):
    """Writes many PDUs at once. Nothing waits for Nagle: asyncio sets TCP_NODELAY itself."""

    transport: asyncio.Transport

    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.is_open = False
        self.sequence = 0
        self._framer = Framer()
        self._unwritten: list[bytes] = []

    @abstractmethod
    def pdu_received(self, command: int, status: int, sequence: int, body: bytes) -> None: ...

    @abstractmethod
    def closed(self, cause: str) -> None:
        """Called once, as soon as either side ends the connection."""

    def send(self, command: int, status: int, sequence: int, body: bytes = b"") -> None:
        """Does nothing once closed, so an answer can never stray onto a later connection."""
        if self.is_open:
            if not self._unwritten:
                self.loop.call_soon(self._flush)
            self._unwritten.append(frame(command, status, sequence, body))
            if len(self._unwritten) >= _PDUS_A_WRITE:  # the peer can start while we go on
                self._flush()

    def send_request(self, command: int, body: bytes = b"") -> int:
        self.sequence = self.sequence % LAST_SEQUENCE + 1
        self.send(command, 0, self.sequence, body)
        return self.sequence

    def close(self, cause: str) -> None:
        if self.is_open:
            self._flush()
            self.is_open = False
            self.transport.close()
            self.loop.call_later(_LINGER_S, self.transport.abort)  # the peer may never read
            self.closed(cause)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_MAX_UNSENT_OCTETS)
        self.is_open = True

    def connection_lost(self, exc: Exception | None) -> None:
        if self.is_open:
            self.is_open = False
            self.closed(
                Message("the connection broke" if exc else "the SMSC closed the connection")
            )

    def data_received(self, data: bytes) -> None:
        try:
            for pdu in self._framer.feed(data):
                if not self.is_open:
                    return
                self.pdu_received(*pdu)
        except ProtocolError as error:
            self.send(GENERIC_NACK, error.status, 0)
            self.close(Message("what arrived is not SMPP: {cause}", cause=error))

    # A peer that sends but does not read must not fill our memory with responses.
    def pause_writing(self) -> None:
        self.transport.pause_reading()

    def resume_writing(self) -> None:
        self.transport.resume_reading()

    def _flush(self) -> None:
        if self._unwritten and not self.transport.is_closing():
            self.transport.write(b"".join(self._unwritten))
        self._unwritten.clear()
