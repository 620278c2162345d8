"""Hands inbound messages to the service, and answers each only once the service has it safe."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from bot.smpp.codec.pdu import ProtocolError, parse_message
from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.session import Session
from bot.sms.messages import Inbound, Receipt

Take = Callable[[Inbound, Session], asyncio.Future[Any]]

MAX_UNANSWERED = 2000
MAX_RECEIPTS = 20_000  # counted apart, so that a flood of them turns no subscriber away

log = logging.getLogger(__name__)


class Receiver:
    def __init__(self, reader: InboundReader, take: Take) -> None:
        self.is_accepting = True
        self._reader = reader
        self._take = take
        self._messages = self._receipts = 0  # that are unanswered
        self._is_failing = False

    @property
    def is_idle(self) -> bool:
        return not (self._messages or self._receipts)

    def receive(self, session: Session, command: int, sequence: int, body: bytes) -> None:
        try:
            inbound = self._reader.read(parse_message(command, body), session.loop.time())
            is_receipt = isinstance(inbound, Receipt)
            room = MAX_RECEIPTS - self._receipts if is_receipt else MAX_UNANSWERED - self._messages
            if not (self.is_accepting and room):
                session.defer(command, sequence)
                return
            handled = None if inbound is None else self._take(inbound, session)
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
                self._count(is_receipt, 1)
                answer = partial(self._answer, session, command, sequence, is_receipt)
                handled.add_done_callback(answer)

    def _count(self, is_receipt: bool, step: int) -> None:
        if is_receipt:
            self._receipts += step
        else:
            self._messages += step

    def _answer(
        self,
        session: Session,
        command: int,
        sequence: int,
        is_receipt: bool,
        handled: asyncio.Future[Any],
    ) -> None:
        self._count(is_receipt, -1)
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
