"""A text as the submit_sm bodies that carry it."""

from functools import lru_cache

import phonenumbers
from smpplib import consts

from bot.smpp.codec.messages import Address, OutboundText
from bot.smpp.codec.parts import write_parts
from bot.smpp.codec.pdu import HAS_HEADER, message_body
from bot.smpp.settings import LinkSettings
from bot.values.numbers import Numbers

_LONGEST_VALIDITY_S = 30 * 86_400


class OutboundWriter:
    def __init__(self, settings: LinkSettings, numbers: Numbers) -> None:
        self._settings = settings
        self._numbers = numbers
        short_code = settings.short_code.removeprefix("+").encode()
        self._source = Address(settings.smpp_source_ton, settings.smpp_source_npi, short_code)

    def bodies(self, text: OutboundText) -> list[bytes]:
        """One for each part still to send. Raises ValueError for a text that can never be sent."""
        data_coding, parts = write_parts(text.text, text.reference, self._settings.smpp_alphabet)
        destination = self._destination(text.recipient)
        validity = b"" if text.valid_for_s is None else _relative_time(text.valid_for_s)
        return [
            message_body(
                self._source,
                destination,
                part,
                data_coding=data_coding,
                esm_class=HAS_HEADER if len(parts) > 1 else 0,
                registered_delivery=self._settings.smpp_receipts,
                validity_period=validity,
            )
            for part in parts[text.first_part :]
        ]

    def _destination(self, recipient: str) -> Address:
        ton, digits = self._settings.smpp_destination_ton, recipient.removeprefix("+")
        if not (digits.isascii() and digits.isdigit()):
            raise ValueError("the recipient is not a phone number")
        if ton == consts.SMPP_TON_NATNL:
            try:
                is_abroad = self._numbers.display(recipient).startswith("+")
            except phonenumbers.NumberParseException:
                raise ValueError("the recipient is not a phone number") from None
            if is_abroad:
                ton = consts.SMPP_TON_INTL
            else:
                digits = phonenumbers.national_significant_number(phonenumbers.parse(recipient))
        return Address(ton, self._settings.smpp_destination_npi, digits.encode())


@lru_cache(maxsize=8)
def _relative_time(duration_s: int) -> bytes:
    """§7.1.1.2. Being relative, it does not depend on the SMSC's clock agreeing with ours."""
    minutes, seconds = divmod(min(max(duration_s, 1), _LONGEST_VALIDITY_S), 60)
    hours, minutes = divmod(minutes, 60)
    return b"0000%02d%02d%02d%02d000R" % (*divmod(hours, 24), minutes, seconds)
