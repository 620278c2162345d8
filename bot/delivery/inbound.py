"""Hands what arrives over SMPP to its use case."""

import asyncio
from functools import partial
from typing import Any

from bot.actions.conversation.fragments import ReceiveFragment
from bot.actions.conversation.sms import ReceiveText
from bot.actions.conversation.ussd import Shown, UssdStep
from bot.actions.outbox.receipts import RecordReceipt
from bot.ledger.ledger import Ledger
from bot.smpp.codec.messages import Inbound, InboundUssd, Receipt
from bot.smpp.link import Link


def take_inbound(ledger: Ledger, link: Link, inbound: Inbound) -> asyncio.Future[Any]:
    """The link acknowledges the message when the future is done, and defers it if that fails."""
    if isinstance(inbound, Receipt):
        return ledger.submit(RecordReceipt(inbound))
    if isinstance(inbound, InboundUssd):
        step = UssdStep(
            inbound.sender, inbound.session, inbound.text, inbound.step, inbound.echo.sequence
        )
        shown = ledger.submit(step)
        if inbound.step != "abort":
            shown.add_done_callback(partial(_send_screen, link, inbound))
        return shown
    if inbound.fragment:
        return ledger.submit(ReceiveFragment(inbound.sender, inbound.fragment))
    return ledger.submit(ReceiveText(inbound.sender, inbound.text, link.bind_id))


def _send_screen(link: Link, step: InboundUssd, shown: asyncio.Future[Shown]) -> None:
    if not shown.cancelled() and shown.exception() is None:
        link.send_screen(step, *shown.result())
