"""What a deliver_sm or data_sm means: a text, a USSD step, a receipt, or nothing to act on."""

from smpplib import consts

from bot.smpp.codec.parts import read_part
from bot.smpp.codec.pdu import MessagePdu
from bot.smpp.dialect import ussd
from bot.smpp.dialect.receipts import RECEIPTED_MESSAGE_ID, ReceiptReader
from bot.smpp.dialect.settings import DialectSettings
from bot.sms.coding import LATIN1, decode
from bot.sms.inbound import RECEIPT_TEXT, OurNumbers
from bot.sms.messages import Address, Fragment, Inbound, InboundText, Receipt
from bot.values.numbers import NumberError, Numbers

# esm_class (§5.2.12)
RECEIPT = 0x04
_DELIVERY_ACKNOWLEDGEMENT = 0x08  # a handset's by the standard, but some SMSCs mark receipts so
_INTERMEDIATE_RECEIPT = 0x20
_RECEIPTS = (RECEIPT, _DELIVERY_ACKNOWLEDGEMENT, _INTERMEDIATE_RECEIPT)
_MESSAGE_TYPE = 0x3C


class InboundReader:
    def __init__(self, settings: DialectSettings, numbers: Numbers) -> None:
        self._settings = settings
        self._numbers = numbers
        self._ours = OurNumbers(settings.short_code, settings.smpp_other_numbers, numbers)
        self._receipts = ReceiptReader(settings.smpp_receipt_id_base)

    def read(self, message: MessagePdu, now_s: float) -> Inbound | None:
        """None for what must not be answered, or two machines could text each other for ever."""
        message_type = message.esm_class & _MESSAGE_TYPE
        if (message_type or message.tlvs) and _is_receipt(message, message_type):
            return self._read_receipt(message)
        sender = self._subscriber(message.source)
        if sender is None:
            return None
        part = self._part(message)
        if message.tlvs.get(ussd.SERVICE_OP):
            text = decode(part.content, part.coding)
            return ussd.read_step(message, sender, text, self._settings, now_s)
        if message_type:
            return None  # a handset's acknowledgement
        texted = self._texted(message.destination) if self._settings.smpp_other_numbers else None
        if part.total > 1:
            return InboundText(sender, "", part, texted)
        text = decode(part.content, part.coding)
        # A text that only looks like a receipt is ignored: any phone could have written it.
        return None if RECEIPT_TEXT.match(text) else InboundText(sender, text, None, texted)

    def _part(self, message: MessagePdu) -> Fragment:
        return read_part(message, self._settings.smpp_alphabet, self._settings.smpp_coding_1)

    def _read_receipt(self, message: MessagePdu) -> Receipt | None:
        # Receipts are mostly plain ASCII whatever data_coding says, since it is the original's.
        text = message.content.decode(LATIN1)
        if "id:" not in text.lower():
            part = self._part(message)
            text = decode(part.content, part.coding)
        recipient = self._subscriber(message.source) or self._subscriber(message.destination)
        has_the_form = RECEIPTED_MESSAGE_ID in message.tlvs or RECEIPT_TEXT.match(text)
        if message.esm_class & _MESSAGE_TYPE == _DELIVERY_ACKNOWLEDGEMENT and not has_the_form:
            return None
        return self._receipts.read(text, message.tlvs, recipient)

    def _texted(self, address: Address) -> str | None:
        digits = address.digits.decode(LATIN1).removeprefix("+")
        return self._ours.other_number(digits) or self._ours.other_number(
            self._number(address) or ""
        )

    def _subscriber(self, address: Address) -> str | None:
        number = self._number(address)
        return None if number in self._ours else number

    def _number(self, address: Address) -> str | None:
        if address.ton == consts.SMPP_TON_ALNUM:
            return None
        digits = address.digits.decode(LATIN1)
        if address.ton == consts.SMPP_TON_INTL and not digits.startswith(("+", "0")):
            digits = "+" + digits
        try:
            if address.ton == consts.SMPP_TON_UNK:
                return self._numbers.parse_international(digits)
            return self._numbers.parse(digits)
        except NumberError:
            return None


def _is_receipt(message: MessagePdu, message_type: int) -> bool:
    is_step = message_type == _DELIVERY_ACKNOWLEDGEMENT and ussd.SERVICE_OP in message.tlvs
    return (message_type in _RECEIPTS and not is_step) or _is_unflagged_receipt(message)


def _is_unflagged_receipt(message: MessagePdu) -> bool:
    """The id alone proves nothing: an SMSC may put one on a subscriber's text as well."""
    if RECEIPTED_MESSAGE_ID not in message.tlvs or ussd.SERVICE_OP in message.tlvs:
        return False
    return not message.content or bool(RECEIPT_TEXT.match(message.content.decode(LATIN1)))
