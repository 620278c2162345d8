"""Hands what arrives over SMPP to its use case."""

import asyncio
from typing import Any

from bot.ledger.ledger import Ledger
from bot.ledger.receipts import RecordReceipt
from bot.smpp.link import Link
from bot.smpp.messages import Inbound, Receipt


def take_inbound(ledger: Ledger, link: Link, inbound: Inbound) -> asyncio.Future[Any]:
    """The link acknowledges the message when the future is done, and defers it if that fails."""
    if isinstance(inbound, Receipt):
        return ledger.submit(RecordReceipt(inbound))
    raise NotImplementedError
