"""Formats amounts, dates and lists for one locale, with characters that fit the GSM alphabet."""

from collections.abc import Sequence
from datetime import tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from babel import Locale
from babel.dates import format_skeleton
from babel.lists import format_list
from babel.numbers import format_currency, get_decimal_symbol, get_group_symbol

from bot.dialogue.language import Conventions
from bot.values.instants import to_datetime
from bot.values.money import CENT, EURO
from storage.records import Instant

# One of CLDR's typographic spaces or signs would turn a whole SMS into UCS-2.
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2019\u2212", "   '-")


class LocaleStyle:
    def __init__(self, conventions: Conventions, zone: tzinfo) -> None:
        self._locale = locale = Locale.parse(conventions.locale)
        self._skeleton, self._zone = conventions.day_skeleton, zone
        # Babel is too slow to ask about every amount, so it is asked once for the pattern.
        self._group = get_group_symbol(locale).translate(_PLAIN)
        self._point = get_decimal_symbol(locale)
        sample = format_currency(Decimal(1), "EUR", locale=locale).translate(_PLAIN)
        self._before, _, self._after = sample.partition(f"1{self._point}00")
        # Lines share a few limits and period ends.
        self.limit = lru_cache(maxsize=1024)(self._limit)
        self.day = lru_cache(maxsize=1024)(self._day)
        self.listed = lru_cache(maxsize=256)(self._listed)

    def amount(self, micros: int) -> str:
        """Rounded down to the cent, so that a limit never looks reached before it is."""
        euros, cents = divmod(abs(micros) // CENT, 100)
        sign = "-" if micros <= -CENT else ""
        return f"{sign}{self._before}{self._grouped(euros)}{self._point}{cents:02}{self._after}"

    def _limit(self, micros: int) -> str:
        return f"{self._before}{self._grouped(micros // EURO)}{self._after}"

    def _grouped(self, euros: int) -> str:
        return str(euros) if euros < 1000 else f"{euros:,}".replace(",", self._group)

    def _day(self, instant: Instant) -> str:
        moment = to_datetime(instant, self._zone)
        return format_skeleton(self._skeleton, moment, locale=self._locale).translate(_PLAIN)

    def _listed(self, items: Sequence[str], style: Literal["standard", "or"]) -> str:
        return format_list(items, style, self._locale).translate(_PLAIN)
