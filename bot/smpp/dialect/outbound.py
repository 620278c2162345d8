"""Builds the submit_sm bodies for an outgoing text, one for each part."""

from datetime import UTC, datetime
from functools import lru_cache

import phonenumbers
from smpplib import consts

from bot.smpp.codec.parts import write_parts
from bot.smpp.codec.pdu import message_body, tlv
from bot.smpp.dialect.settings import DialectSettings
from bot.sms.messages import Address, OutboundText
from bot.values.instants import SECOND
from bot.values.numbers import NumberError, Numbers

_LONGEST_VALIDITY_S = 30 * 86_400


class OutboundWriter:
    def __init__(self, settings: DialectSettings, numbers: Numbers) -> None:
        self.vendor_tlvs = b"".join(tlv(tag, value) for tag, value in settings.smpp_tlvs)
        self._settings = settings
        self._numbers = numbers
        self._service_type = settings.smpp_service_type.encode()
        self._short_code = self._as_short_code(settings.short_code)
        self._sources: dict[str | None, Address] = {
            number: self._other_number(number) for number in settings.smpp_other_numbers
        }
        if name := settings.smpp_sender_name:
            self._sources[name] = Address(consts.SMPP_TON_ALNUM, consts.SMPP_NPI_UNK, name.encode())

    def bodies(self, text: OutboundText) -> list[bytes]:
        """One for each part still to send. Raises ValueError for a text that can never be sent."""
        settings, method = self._settings, self._settings.smpp_long_texts
        data_coding, parts = write_parts(text.text, text.reference, settings.smpp_alphabet, method)
        # A source that has been taken out of the settings gives way to the short code.
        source = self._sources.get(text.source, self._short_code)
        destination, validity = self._destination(text.recipient), self._validity(text)
        return [
            message_body(
                source,
                destination,
                short_message,
                data_coding=data_coding,
                esm_class=esm_class,
                registered_delivery=settings.smpp_receipts,
                validity_period=validity,
                service_type=self._service_type,
            )
            + tlvs
            + self.vendor_tlvs
            for short_message, esm_class, tlvs in (
                parts if method == "payload" else parts[text.first_part :]
            )
        ]

    def _as_short_code(self, number: str) -> Address:
        ton, npi = self._settings.smpp_source_ton, self._settings.smpp_source_npi
        return Address(ton, npi, number.removeprefix("+").encode())

    def _other_number(self, number: str) -> Address:
        try:
            digits = self._numbers.parse_international(number).removeprefix("+")
        except NumberError:
            return self._as_short_code(number)
        return Address(consts.SMPP_TON_INTL, consts.SMPP_NPI_ISDN, digits.encode())

    def _validity(self, text: OutboundText) -> bytes:
        form = self._settings.smpp_validity
        if text.valid_for_s is None or form == "off":
            return b""
        if form == "relative":
            return _relative_time(text.valid_for_s)
        end = datetime.fromtimestamp(text.written_at // SECOND + text.valid_for_s, UTC)
        return f"{end:%y%m%d%H%M%S}000+".encode()  # §7.1.1: tenths, and quarter hours from UTC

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
