"""What a deliver_sm or data_sm means: a text, a USSD step, a receipt, or nothing to act on."""

import re

from smpplib import consts

from bot.smpp.codec.coding import LATIN1, decode
from bot.smpp.codec.messages import Address, Inbound, InboundText, Receipt
from bot.smpp.codec.parts import read_part
from bot.smpp.codec.pdu import Message
from bot.smpp.dialect import ussd
from bot.smpp.dialect.receipts import RECEIPTED_MESSAGE_ID, read_receipt
from bot.smpp.settings import LinkSettings
from bot.values.numbers import NumberError, Numbers

# esm_class (§5.2.12)
RECEIPT = 0x04
_INTERMEDIATE_RECEIPT = 0x20
_MESSAGE_TYPE = 0x3C

_RECEIPT_TEXT = re.compile(r"id:\S+ .*\bstat:", re.IGNORECASE)


class InboundReader:
    def __init__(self, settings: LinkSettings, numbers: Numbers) -> None:
        self._settings = settings
        self._numbers = numbers
        try:
            self._own_number: str | None = numbers.parse(settings.short_code)
        except NumberError:
            self._own_number = None

    def read(self, message: Message, now_s: float) -> Inbound | None:
        """None for whatever must never be answered, lest two machines text each other for ever."""
        message_type = message.esm_class & _MESSAGE_TYPE
        if message_type in (RECEIPT, _INTERMEDIATE_RECEIPT) or _is_unflagged_receipt(message):
            return self._read_receipt(message)
        sender = self._subscriber(message.source)
        if sender is None:
            return None
        part = read_part(message, self._settings.smpp_alphabet)
        if message.tlvs.get(ussd.SERVICE_OP):
            text = decode(part.content, part.coding)
            return ussd.read_step(message, sender, text, self._settings, now_s)
        if message_type:
            return None  # a handset's acknowledgement
        if part.total > 1:
            return InboundText(sender, "", part)
        text = decode(part.content, part.coding)
        # A receipt without its flag is not believed either: any phone could have written it.
        return None if _RECEIPT_TEXT.match(text) else InboundText(sender, text)

    def _read_receipt(self, message: Message) -> Receipt | None:
        # Receipts are mostly plain ASCII whatever data_coding says, since it is the original's.
        text = message.content.decode(LATIN1)
        if "id:" not in text.lower():
            part = read_part(message, self._settings.smpp_alphabet)
            text = decode(part.content, part.coding)
        recipient = self._subscriber(message.source) or self._subscriber(message.destination)
        return read_receipt(text, message.tlvs, recipient, self._settings.smpp_receipt_id_base)

    def _subscriber(self, address: Address) -> str | None:
        if address.ton == consts.SMPP_TON_ALNUM:
            return None
        digits = address.digits.decode(LATIN1)
        if address.ton == consts.SMPP_TON_INTL and not digits.startswith(("+", "0")):
            digits = "+" + digits
        try:
            number = self._numbers.parse(digits)
        except NumberError:
            return None
        return None if number == self._own_number else number


def _is_unflagged_receipt(message: Message) -> bool:
    """The id alone proves nothing: an SMSC may put one on a subscriber's text as well."""
    if RECEIPTED_MESSAGE_ID not in message.tlvs or ussd.SERVICE_OP in message.tlvs:
        return False
    return not message.content or bool(_RECEIPT_TEXT.match(message.content.decode(LATIN1)))
