"""Hands inbound messages to the service, and answers each only once the service has it safe."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from bot.smpp.codec.messages import Inbound
from bot.smpp.codec.pdu import ProtocolError, parse_message
from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.session import Session

OnInbound = Callable[[Inbound], asyncio.Future[Any]]

MAX_UNANSWERED = 2000

log = logging.getLogger(__name__)


class Receiver:
    def __init__(self, reader: InboundReader, on_inbound: OnInbound) -> None:
        self.unanswered = 0
        self.is_accepting = True
        self._reader = reader
        self._on_inbound = on_inbound
        self._is_failing = False

    def receive(self, session: Session, command: int, sequence: int, body: bytes) -> None:
        if not self.is_accepting or self.unanswered >= MAX_UNANSWERED:
            session.defer(command, sequence)
            return
        try:
            inbound = self._reader.read(parse_message(command, body), session.loop.time())
            handled = None if inbound is None else self._on_inbound(inbound)
        except ProtocolError as error:
            log.warning("Refused a malformed message from the SMSC: %s", error)
            session.acknowledge(command, sequence, error.status)
        except Exception as error:
            self._note_failure(error)
            session.defer(command, sequence)
        else:
            if handled is None:
                session.acknowledge(command, sequence, 0)
            else:
                self.unanswered += 1
                handled.add_done_callback(partial(self._answer, session, command, sequence))

    def _answer(
        self, session: Session, command: int, sequence: int, handled: asyncio.Future[Any]
    ) -> None:
        self.unanswered -= 1
        error = asyncio.CancelledError() if handled.cancelled() else handled.exception()
        if error is None:
            self._is_failing = False
            session.acknowledge(command, sequence, 0)
        else:
            self._note_failure(error)
            session.defer(command, sequence)

    def _note_failure(self, error: BaseException) -> None:
        """Once for each outage, and by type alone: an error's words may quote a text."""
        if not self._is_failing:
            log.warning("Cannot take messages (%s); the SMSC keeps them", type(error).__name__)
        self._is_failing = True
