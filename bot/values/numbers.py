"""Phone numbers: reads any spelling as E.164, writes one for people, and masks them in logs."""

import re
from contextlib import suppress

import phonenumbers

from bot.values.messages import Message

# Includes every kind of dash, and the invisible marks around a number copied from a phone.
_SEPARATORS = re.compile(r"[\s()./\-\u200b-\u2015\u202a-\u202e\u2066-\u2069\u2212\ufeff]")
_DIGITS = re.compile(r"\+?[0-9]{7,17}")
_NUMBER_IN_TEXT = re.compile(r"(?<![0-9])([0-9]{3})[0-9]{3,12}([0-9]{2})(?![0-9])")
# A number written in groups, but no date or time.
_GROUPED_IN_TEXT = re.compile(
    r"(?<![\w:.,-])(?:\+|(?=0)(?!0[0-9]-[0-9]{2}-))[0-9](?:[ \u00a0-]?[0-9]){7,16}(?![0-9:])"
)
_SHORTEST_NATIONAL = 6


class NumberError(ValueError):
    """The text is not a subscriber's number: a short code, a name or a typing mistake."""


class Numbers:
    """Reads numbers as people in one country write them."""

    def __init__(self, region: str = "FI") -> None:
        metadata = phonenumbers.PhoneMetadata.metadata_for_region(region)
        if metadata is None or metadata.general_desc is None:
            raise NumberError("not a two-letter country code such as FI")
        self._region = region
        # Feeds and SMSCs nearly always send this form, so it skips the library, which is slow.
        national = "|".join(
            f"[0-9]{{{length - 1}}}"
            for length in metadata.general_desc.possible_length
            if length >= _SHORTEST_NATIONAL
        )
        trunk = f"(?!{metadata.national_prefix})" if metadata.national_prefix else ""
        self._at_home = re.compile(rf"\+?({metadata.country_code}{trunk}[1-9](?:{national}))")

    def parse(self, text: str) -> str:
        """Return E.164 for 358401234567, +358…, 00358…, 040 123 4567 or 401234567."""
        if at_home := self._at_home.fullmatch(text):
            return "+" + at_home[1]
        digits = _SEPARATORS.sub("", text)
        if at_home := self._at_home.fullmatch(digits):
            return "+" + at_home[1]
        if _DIGITS.fullmatch(digits):
            try:
                number = phonenumbers.parse(digits, self._region)
            except phonenumbers.NumberParseException:
                pass
            else:
                long_enough = len(str(number.national_number)) >= _SHORTEST_NATIONAL
                if long_enough and phonenumbers.is_possible_number(number):
                    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
        raise NumberError(Message("not a phone number such as +358401234567 or 040 123 4567"))

    def parse_international(self, text: str) -> str:
        """As `parse`, for digits from the network, where a foreign number may lack its plus."""
        if text.startswith(("+", "0")) or not text.isdigit() or self._at_home.fullmatch(text):
            return self.parse(text)
        if _is_mobile("+" + text, None) or not _is_mobile(text, self._region):
            with suppress(NumberError):
                return self.parse("+" + text)
        return self.parse(text)

    def display(self, msisdn: str) -> str:
        """Write a number for people: 040 1234567 at home, E.164 from elsewhere."""
        number = phonenumbers.parse(msisdn)
        if number.country_code != phonenumbers.country_code_for_region(self._region):
            return msisdn
        return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)


def _is_mobile(text: str, region: str | None) -> bool:
    try:
        kind = phonenumbers.number_type(phonenumbers.parse(text, region))
    except phonenumbers.NumberParseException:
        return False
    types = phonenumbers.PhoneNumberType
    return kind in (types.MOBILE, types.FIXED_LINE_OR_MOBILE)


def mask_numbers(text: str) -> str:
    """Hide the middle of everything that could be a phone number, for logs."""
    joined = _GROUPED_IN_TEXT.sub(lambda number: _SEPARATORS.sub("", number[0]), text)
    return _NUMBER_IN_TEXT.sub(r"\1*****\2", joined)
