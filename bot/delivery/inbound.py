"""Turns each text, USSD step and receipt that a transport brings in into a ledger request."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from bot.actions.conversation.long_texts import ReceiveFragment
from bot.actions.conversation.sms import ReceiveText, ReceiveTextOnce
from bot.actions.conversation.ussd import UssdReply, UssdStep
from bot.actions.outbox.receipts import ReceiptGatherer
from bot.dialogue.reading.result import ReadAs
from bot.ledger.ledger import Ledger
from bot.sms.messages import Inbound, InboundUssd, Receipt
from bot.sms.transport import Transport


class InboundRouter:
    def __init__(self, ledger: Ledger, transport: Transport) -> None:
        self._ledger = ledger
        self._transport = transport
        self._receipts = ReceiptGatherer(ledger)
        self.on_read: Callable[[ReadAs], None] = lambda read_as: None

    def take(self, inbound: Inbound) -> asyncio.Future[Any]:
        """The transport's `OnInbound`: the future is done once the message is stored."""
        if isinstance(inbound, Receipt):
            return self._receipts.add(inbound)
        if isinstance(inbound, InboundUssd):
            return self._take_step(inbound)
        sender, bind_context, texted = inbound.sender, inbound.bind_context, inbound.texted
        read: asyncio.Future[Any]
        if inbound.fragment:
            read = self._ledger.submit(
                ReceiveFragment(sender, inbound.fragment, bind_context, texted)
            )
        else:
            text = ReceiveText(sender, inbound.text, bind_context, texted)
            once = inbound.message_id and ReceiveTextOnce(text, inbound.message_id)
            read = self._ledger.submit(once or text)
        read.add_done_callback(self._count)
        return read

    def _count(self, read: asyncio.Future[ReadAs | None]) -> None:
        if not read.cancelled() and read.exception() is None and (read_as := read.result()):
            self.on_read(read_as)

    def _take_step(self, inbound: InboundUssd) -> asyncio.Future[UssdReply]:
        step = UssdStep(
            inbound.sender,
            inbound.session,
            inbound.text,
            inbound.step,
            inbound.echo.sequence,
            inbound.bind_context,
            is_early=inbound.is_early,
            is_phase_1=inbound.is_phase_1,
        )
        shown = self._ledger.submit(step)
        if inbound.step != "abort":
            shown.add_done_callback(partial(self._send_screen, inbound))
        return shown

    def _send_screen(self, step: InboundUssd, shown: asyncio.Future[UssdReply]) -> None:
        if not shown.cancelled() and shown.exception() is None:
            self._transport.send_screen(step, *shown.result())
