"""Numbers, amounts and times as the reader's language writes them."""

import datetime as dt
from functools import cache
from typing import NamedTuple

from babel import Locale, UnknownLocaleError
from babel.dates import DateTimePattern, match_skeleton, parse_pattern
from babel.numbers import get_decimal_symbol, get_group_symbol

from bot.console.wording.catalogs import ENGLISH

SPACE = "\u00a0"


class Formats(NamedTuple):
    locale: Locale
    group: str
    decimal: str
    day: DateTimePattern
    date: DateTimePattern
    clock: DateTimePattern

    def write(self, pattern: DateTimePattern, moment: dt.date) -> str:
        return pattern.apply(moment, self.locale).replace(" ", SPACE)


@cache
def formats_of(code: str, region: str) -> Formats:
    """From CLDR, for the operator's country where the language is spoken there."""
    for name in (f"{code}_{region}", code) if code != ENGLISH else ():
        try:
            locale = Locale.parse(name, resolve_likely_subtags=False)
        except (ValueError, UnknownLocaleError):
            continue
        known = locale.datetime_skeletons
        day, day_and_year, clock = (
            parse_pattern(known[match_skeleton(skeleton, known) or "yMd"])
            for skeleton in ("MMMd", "yMMMd", "Hm")
        )
        marks = get_group_symbol(locale), get_decimal_symbol(locale)
        return Formats(locale, *marks, day, day_and_year, clock)
    # No comma between thousands, which most of Europe would read as the decimal mark.
    return Formats(Locale(ENGLISH), SPACE, ".", *map(parse_pattern, ("d MMM", "d MMM y", "HH:mm")))
