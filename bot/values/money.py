"""Exact money. Inside the service an amount is a whole number of millionths of a euro."""

import re
from decimal import Decimal

from bot.values.messages import Message

EURO = 1_000_000
CENT = 10_000
MAX_AMOUNT_MICROS = 1_000_000 * EURO

_PLAIN = re.compile(r"([0-9]{1,6})(?:\.([0-9]{1,6}))?")
_DECIMAL = re.compile(
    r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,3})?"
)


class AmountError(ValueError):
    """The value is not an amount that can be held exactly."""


def parse_amount(value: object) -> int:
    """Read euros, given as a decimal string, an int or a Decimal, into micros."""
    if isinstance(value, str) and (plain := _PLAIN.fullmatch(value)):
        return int(plain[1] + (plain[2] or "").ljust(6, "0"))
    if type(value) is int:
        value = Decimal(value)  # str() of a very long int raises
    if not isinstance(value, str | Decimal) or not _DECIMAL.fullmatch(str(value).strip()):
        raise AmountError(Message("not a finite decimal amount such as 12.50"))
    # A ratio of integers, because Decimal arithmetic rounds at 28 digits.
    numerator, denominator = Decimal(value).as_integer_ratio()
    micros, remainder = divmod(numerator * EURO, denominator)
    if abs(micros) > MAX_AMOUNT_MICROS:
        raise AmountError(Message("over 1 000 000"))
    if remainder:
        raise AmountError(Message("finer than six decimals"))
    return micros


def format_amount(micros: int) -> str:
    """Write micros as exact euros with at least two decimals: 12.50, 0.069."""
    euros, fraction = divmod(abs(micros), EURO)
    decimals = f"{fraction:06d}".rstrip("0").ljust(2, "0")
    return f"{'-' if micros < 0 else ''}{euros}.{decimals}"
