"""Reads amounts, in digits or in words, and phone numbers from a subscriber's text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from bot.dialogue.language import Conventions, fold
from bot.values.money import CENT, EURO
from bot.values.numbers import NumberError, Numbers

# Three digits after any separator are thousands. Cents have one or two digits.
_AMOUNT = re.compile(
    r"(?P<euros>0|[1-9][0-9]{0,7}|[1-9][0-9]{0,2}(?P<group>[ .,'])[0-9]{3}(?:(?P=group)[0-9]{3})?)"
    r"(?:(?!(?P=group))[.,](?P<cents>[0-9]{1,2}))?"
)
# A phone number must start like this. Other digits could be the end of an amount.
_START_OF_NUMBER = re.compile(r"\(?(?:\+|00?[1-9])|[1-9][0-9]{8}")
_SPLIT = re.compile(r",? ")
_SMALLEST = 10  # below it a numeral is too often another word: "en gräns", "this one"
_OPENING = r"(?:^|(?<=\n)|(?<=[,.!?] ))"  # "tusen tack" thanks, but "till tusen tack" asks


class Figures(NamedTuple):
    amount_micros: int | None = None
    number: str | None = None


def read_amount(text: str) -> int | None:
    if found := _AMOUNT.fullmatch(text):
        euros = int("".join(filter(str.isdigit, found["euros"])))
        return euros * EURO + int((found["cents"] or "").ljust(2, "0")) * CENT
    return None


def read_figures(runs: Sequence[str], numbers: Numbers) -> Figures | None:
    """Reads an amount, a phone number, or both in that order. None if they are ambiguous."""
    if not runs:
        return Figures()
    if len(runs) > 2:
        return None
    readings = []
    if len(runs) == 2:
        pairs = [(runs[0], runs[1])]
    else:
        run = runs[0]
        alone = Figures(read_amount(run), _read_number(run, numbers))
        readings += [alone] if alone != Figures() else []
        pairs = [(run[: gap.start()], run[gap.end() :]) for gap in _SPLIT.finditer(run)]
    for first, second in pairs:
        amount_micros = read_amount(first)
        if amount_micros is not None and (number := _read_number(second, numbers)):
            readings.append(Figures(amount_micros, number))
    return readings[0] if len(readings) == 1 else None


def find_number(runs: Sequence[str], numbers: Numbers) -> str | None:
    """The phone number among a sentence's figures, if there is just one."""
    found = {number for run in runs if (number := _read_number(run, numbers))}
    return found.pop() if len(found) == 1 else None


def _read_number(text: str, numbers: Numbers) -> str | None:
    if _START_OF_NUMBER.match(text):
        with suppress(NumberError):
            return numbers.parse(text)
    return None


class Numerals:
    """Rewrites amounts in words as digits: tuhat, femhundra, fifteen hundred, 1.5k."""

    def __init__(self, languages: Iterable[Conventions]) -> None:
        self._values: dict[str, Decimal] = {}
        idioms: list[str] = []
        for conventions in languages:
            self._values |= {fold(word): value for word, value in conventions.numerals.items()}
            idioms += map(fold, conventions.not_amounts)
        word = "|".join(map(re.escape, sorted(self._values, key=len, reverse=True))) or "(?!)"
        self._part = re.compile(rf"[0-9]+(?:[.,][0-9]+)?|{word}")
        self._numeral = re.compile(
            rf"(?<![\w.,'])(?:{_OPENING}(?P<idiom>{'|'.join(map(re.escape, idioms)) or '(?!)'})"
            rf"|(?:[1-9][0-9]?(?:[.,][0-9])? ?)?(?:{word})(?:[ -]?(?:{word})){{0,6}})(?![\w'])"
        )

    def in_digits(self, folded: str) -> str:
        return self._numeral.sub(self._rewrite, folded)

    def _rewrite(self, found: re.Match[str]) -> str:
        value = None if found["idiom"] else self._value(self._part.findall(found[0]))
        return found[0] if value is None or value < _SMALLEST or value % 1 else str(int(value))

    def _value(self, parts: list[str]) -> Decimal | None:
        """None unless the parts make one number: "hundred thousand" does, "ten ten" does not."""
        terms: list[Decimal] = []
        for position, part in enumerate(parts):
            value = self._values[part] if part in self._values else Decimal(part.replace(",", "."))
            if part == "k" and not (position == 1 and parts[0] not in self._values):
                return None  # alone, it is "ok"
            smaller = [term for term in terms if term < value]
            if smaller and value in (10, 100, 1000):
                terms[-len(smaller) :] = [sum(smaller) * value]
            elif smaller or (terms and len(str(int(terms[-1]))) <= len(str(int(value)))):
                return None
            else:
                terms.append(value)
        return sum(terms, Decimal(0))
