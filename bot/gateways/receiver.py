"""Passes a gateway's callbacks to the service, and answers each only after it has been stored."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from bot.gateways.gateway import Gateway, GatewayText
from bot.gateways.health import RareWarnings
from bot.sms.callbacks import (
    Callback,
    CallbackAnswer,
    CallbackNotStored,
    ForgedCallback,
    UnreadableCallback,
)
from bot.sms.inbound import RECEIPT_TEXT, OurNumbers, Unacknowledged
from bot.sms.messages import BindContext, InboundText, Receipt
from bot.sms.transport import OnInbound
from bot.values.numbers import NumberError, Numbers


class CallbackReceiver:
    def __init__(
        self,
        gateway: Gateway,
        ours: OurNumbers,
        numbers: Numbers,
        on_inbound: OnInbound,
        last_accepted: Callable[[str], int],
    ) -> None:
        self.is_accepting = True
        self._gateway, self._ours, self._numbers = gateway, ours, numbers
        self._on_inbound, self._last_accepted = on_inbound, last_accepted
        self._unacknowledged = Unacknowledged("gateway")
        self._warnings = RareWarnings()

    async def take(self, callback: Callback) -> CallbackAnswer:
        """This is the gateway's `CallbackHandler`."""
        try:
            inbound = self._read(callback)
        except (ForgedCallback, UnreadableCallback) as error:
            # The gateway shows our answer to nobody, so the operator must find it in our log.
            self._warnings.warn(f"Refused the SMS gateway's {callback.kind} callback: {error}")
            raise
        if inbound:
            await self._store(inbound)
        return self._gateway.acknowledgement

    def _read(self, callback: Callback) -> InboundText | Receipt | None:
        if not self._gateway.is_authentic(callback):
            raise ForgedCallback("the signature is wrong; check SALDOBOT_PUBLIC_URL")
        if callback.kind == "receipt":
            return self._gateway.read_receipt(callback)
        return self._from_subscriber(self._gateway.read_text(callback))

    def _from_subscriber(self, received: GatewayText) -> InboundText | None:
        """None for what must not be answered, or two machines could text each other for ever."""
        sender = self._number(received.sender)
        if sender is None or sender in self._ours or RECEIPT_TEXT.match(received.text):
            return None
        texted = self._ours.other_number(received.recipient.strip().removeprefix("+"))
        texted = texted or self._ours.other_number(self._number(received.recipient) or "")
        context = BindContext(last_taken=self._last_accepted(sender))
        return InboundText(sender, received.text, None, texted, context, received.message_id)

    def _number(self, written: str) -> str | None:
        with suppress(NumberError):
            # A plus that was not percent-encoded arrives as a space.
            return self._numbers.parse_international(written.strip())
        return None

    async def _store(self, inbound: InboundText | Receipt) -> None:
        is_receipt = isinstance(inbound, Receipt)
        if not (self.is_accepting and self._unacknowledged.has_room(is_receipt)):
            raise CallbackNotStored("the service is busy or stopping; send the same request again")
        self._unacknowledged.add(is_receipt)
        try:
            await asyncio.shield(self._on_inbound(inbound))  # receipts share one future
        except Exception as error:
            self._unacknowledged.note_failure(error)
            raise CallbackNotStored("the database is unavailable; send it again") from None
        finally:
            self._unacknowledged.remove(is_receipt)
        self._unacknowledged.note_stored()
