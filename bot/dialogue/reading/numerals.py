"""Amounts in words, written again in digits: tuhat, femhundra, fifteen hundred, 1.5k."""

import re
from collections.abc import Iterable
from decimal import Decimal

from bot.dialogue.language import Conventions, fold

_SMALLEST = 10  # below it a numeral is too often another word: "en gräns", "this one"
_OPENING = r"(?:^|(?<=\n)|(?<=[,.!?] ))"  # "tusen tack" thanks, but "till tusen tack" asks


class Numerals:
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
