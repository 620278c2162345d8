"""Passes each deliver_sm to the service, and acknowledges it only after it has been stored."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from bot.smpp.codec.pdu import ProtocolError, parse_message
from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.session import Session
from bot.sms.inbound import Unacknowledged
from bot.sms.messages import Inbound, Receipt

Take = Callable[[Inbound, Session], asyncio.Future[Any]]

log = logging.getLogger(__name__)


class Receiver:
    def __init__(self, reader: InboundReader, take: Take) -> None:
        self.is_accepting = True
        self._reader = reader
        self._take = take
        self._unacknowledged = Unacknowledged("SMSC")

    @property
    def is_idle(self) -> bool:
        return self._unacknowledged.is_empty

    def receive(self, session: Session, command: int, sequence: int, body: bytes) -> None:
        try:
            inbound = self._reader.read(parse_message(command, body), session.loop.time())
            is_receipt = isinstance(inbound, Receipt)
            if not (self.is_accepting and self._unacknowledged.has_room(is_receipt)):
                session.defer(command, sequence)
                return
            handled = None if inbound is None else self._take(inbound, session)
        except ProtocolError as error:
            log.warning("Refused a malformed message from the SMSC: %s", error)
            session.acknowledge(command, sequence, error.status)
        except Exception as error:
            self._unacknowledged.note_failure(error)
            session.defer(command, sequence)
        else:
            if handled is None:
                session.acknowledge(command, sequence, 0)
            else:
                self._unacknowledged.add(is_receipt)
                answer = partial(self._answer, session, command, sequence, is_receipt)
                handled.add_done_callback(answer)

    def _answer(
        self,
        session: Session,
        command: int,
        sequence: int,
        is_receipt: bool,
        handled: asyncio.Future[Any],
    ) -> None:
        self._unacknowledged.remove(is_receipt)
        error = asyncio.CancelledError() if handled.cancelled() else handled.exception()
        if error is None:
            self._unacknowledged.note_stored()
            session.acknowledge(command, sequence, 0)
        else:
            self._unacknowledged.note_failure(error)
            session.defer(command, sequence)
