"""Dates with the month's name or a running count, written again in digits."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache

from babel.dates import get_month_names
from babel.localedata import exists

from bot.imports.cells.column_words import languages

_DAY_FIRST = re.compile(r"([0-9]{1,2})\.?[ -]?([^\W\d]+)\.?,?[ -]?([0-9]{4}|[0-9]{2})\b")
_MONTH_FIRST = re.compile(r"([^\W\d]+)\.? ([0-9]{1,2}),? ([0-9]{4})\b")
_WEEKDAY = re.compile(r"(?:MON|TUES?|WED(?:NES)?|THU(?:RS)?|FRI|SAT(?:UR)?|SUN)(?:DAY)?(?:, ?| )")
_YEAR_LAST = re.compile(r"([A-Z]{3} [0-9]{1,2}) ([0-9:]{8}(?: \S+)?) ([0-9]{4})")  # as date(1)
_SPREADSHEET_DAYS = re.compile(r"[4-6][0-9]{4}(?:[.,][0-9]+)?")  # the years 2009 to 2091
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# From seconds to nanoseconds. 2027030912000000 is a date run together instead.
_UNIX_TIME = re.compile(r"(?!20[0-9]{14})([12][0-9]{9})(?:([0-9]{3}(?:[0-9]{3}){0,2})|(\.[0-9]+))?")


def in_digits(text: str) -> str:
    """Rewrite upper-case text such as 9 MAR 2027, or return it as it is."""
    if _SPREADSHEET_DAYS.fullmatch(text):
        seconds = round(Decimal(text.replace(",", ".")) * 86_400)
        return f"{_SPREADSHEET_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
    if unix := _UNIX_TIME.fullmatch(text):
        fraction = f".{unix[2]}" if unix[2] else unix[3] or ""
        return f"{datetime.fromtimestamp(int(unix[1]), UTC):%Y-%m-%d %H:%M:%S}{fraction}Z"
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if stamp := _YEAR_LAST.fullmatch(text):
        text = stamp.expand(r"\1 \3 \2")
    if named := _DAY_FIRST.match(text):
        day, name, year = named.groups()
    elif named := _MONTH_FIRST.match(text):
        name, day, year = named.groups()
    else:
        return text
    month = _months().get(name)
    return f"{day}.{month}.{year}{text[named.end() :]}" if month else text


@cache
def _months() -> dict[str, int]:
    return {
        name.upper().rstrip("."): month
        for language in filter(exists, languages())  # an operator may name a folder anything
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
        for month, name in get_month_names(width, context, language).items()
    }
