"""Parses dates and times as people, spreadsheets and programs write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache, partial

from babel.dates import get_month_names
from babel.localedata import exists

from bot.imports.cells.words import languages
from bot.imports.cells.zones import IANA_NAME, zone_called
from bot.imports.errors import CellError
from bot.values.instants import DAY, from_datetime
from bot.values.messages import Message
from storage.records import Instant

DAY_FIRST = "day first"
MONTH_FIRST = "month first"

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)(?!\d)", re.ASCII)
_WRITTEN = re.compile(
    r"""(?P<first>\d{4}|\d\d?) (?P<mark>[-./]) \ ?(?P<second>\d\d?) (?P=mark) \ ?
        (?P<third>\d{4}|\d\d?) \.?
        (?: (?:T|,?\ (?:(?:KLO|KL\.?|AT)\ ?)?)
            (?P<hour>\d\d?) [:.] (?P<minute>\d\d)
            (?: [:.] (?P<seconds>\d\d) (?:[.,](?P<fraction>\d+))? )?
            \ ?(?P<half>AM|PM)?
            \ ?(?P<zone>Z|UTC?|GMT|[EC]ES?T|[ECMP][SD]T|(?:UTC|GMT)?
                (?P<sign>[+-]) (?P<zone_hours>\d\d?) (?::?(?P<zone_minutes>[0-5]\d))? )?
            # After an offset, Go and Java name the zone again; and RFC 2822 allows a comment.
            (?(sign) (?:\ (?:[A-Z]{1,5}|[+-]\d{2,4}))? (?:\ M=[+-][\d.]+)? )
            (?(zone) (?:\ ?\([^()]*\) | \[[^\]]*\])? )
        )?""",
    re.VERBOSE | re.ASCII,
)
HOURS_AHEAD = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
# These are read only in an RFC 2822 time. Elsewhere they are ambiguous: CST is also China's.
_AMERICAN = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_RFC_2822 = re.compile(r"(?:[A-Z]{3}, ?)?\d\d? [A-Z]{3} \d{2,4} \d\d:", re.ASCII)
_WITH_REGION = re.compile(rf"(.*[0-9]) ({IANA_NAME})")
_DAY_THEN_NAME = re.compile(r"([0-9]{1,2})\.?[ -]?([^\W\d]+)\.?,?[ -]?([0-9]{4}|[0-9]{2})\b")
_NAME_THEN_DAY = re.compile(r"([^\W\d]+)\.? ([0-9]{1,2}),? ([0-9]{4})\b")
_WEEKDAY = re.compile(r"(?:MON|TUES?|WED(?:NES)?|THU(?:RS)?|FRI|SAT(?:UR)?|SUN)(?:DAY)?(?:, ?| )")
_YEAR_LAST = re.compile(r"([A-Z]{3} [0-9]{1,2}) ([0-9:]{8}(?: \S+)?) ([0-9]{4})")  # as date(1)
_SPREADSHEET_DAYS = re.compile(r"[4-6][0-9]{4}(?:[.,][0-9]+)?")  # the years 2009 to 2091
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# From seconds to nanoseconds. 2027030912000000 is a date run together instead.
_UNIX_TIME = re.compile(r"(?!20[0-9]{14})([12][0-9]{9})(?:([0-9]{3}(?:[0-9]{3}){0,2})|(\.[0-9]+))?")
_NOT_A_TIME = Message("not a date and time such as 2027-03-10 08:15 or 10.3.2027 8.15")


def parse_time(cell: str, settled_order: Callable[[], str | None]) -> datetime:
    """The result has a zone only if the cell gives one.

    For a date such as 03/04/2027, `settled_order` is asked whether the file has the day first.
    """
    if _ISO.fullmatch(cell):
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            raise CellError(Message("no such date or time")) from None
    if parts := _parts(cell):
        return _moment(parts, *_date(parts, settled_order))
    if (named := _WITH_REGION.fullmatch(cell)) and (region := zone_called(named[2])):
        moment = parse_time(named[1], settled_order)
        return moment if moment.tzinfo else in_zone(moment, region)
    raise CellError(_NOT_A_TIME)


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """Gives a zone to a time that has none. Of an hour that repeats, it takes the first."""
    moment = datetime.combine(moment, moment.time(), zone)  # faster than `replace`
    later = moment.replace(fold=1)
    if zone.utcoffset(moment) != zone.utcoffset(later) and moment.timestamp() > later.timestamp():
        raise CellError(
            Message("no such local time, as the clocks skip it; add the zone, as in +02:00")
        )
    return moment


def instant_of(moment: datetime, zone: tzinfo) -> Instant:
    return from_datetime(in_zone(moment, zone))


def with_year_first(cell: str, settled_order: Callable[[], str | None]) -> str:
    """Rewrites a date such as 03/04/2027 so that it needs no other row to be read."""
    if (parts := _parts(cell)) and _order_is_unknown(parts) and not _only_order(parts):
        with suppress(CellError):
            return parse_time(cell, settled_order).isoformat(" ")
    return cell


def date_order_shown(cell: str) -> str | None:
    """The order of day and month that this cell proves its file to use, if it proves one."""
    parts = _parts(cell)
    return _only_order(parts) if parts and _order_is_unknown(parts) else None


def date_order_possible(cell: str, now: Instant) -> str | None:
    """The order that puts this date in the past, if the other puts it days in the future."""
    if not (parts := _parts(cell)) or not _order_is_unknown(parts):
        return None
    try:
        dates = {order: _date(parts, partial(str, order)) for order in (DAY_FIRST, MONTH_FIRST)}
        past = [
            order
            for order, date in dates.items()
            if from_datetime(datetime(*date, tzinfo=UTC)) <= now + DAY  # in any zone
        ]
    except ValueError:
        return None
    return past[0] if len(past) == 1 else None


def _parts(cell: str) -> re.Match[str] | None:
    written = " ".join(cell.upper().split())
    text = _in_digits(written)
    if _COMPACT.match(text):
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text, count=1)
    parts = _WRITTEN.fullmatch(text)
    return None if parts and parts["zone"] in _AMERICAN and not _RFC_2822.match(written) else parts


def _order_is_unknown(parts: re.Match[str]) -> bool:
    return len(parts["first"]) < 4 and parts["mark"] != "."


def _only_order(parts: re.Match[str]) -> str | None:
    first, second = int(parts["first"]), int(parts["second"])
    if 1 <= second <= 12 < first <= 31:
        return DAY_FIRST
    return MONTH_FIRST if 1 <= first <= 12 < second <= 31 else None


def _date(parts: re.Match[str], settled_order: Callable[[], str | None]) -> tuple[int, int, int]:
    first, second, third = int(parts["first"]), int(parts["second"]), int(parts["third"])
    if len(parts["first"]) == 4:
        return first, second, third
    # 27-03-10 may begin or end with its year, and nothing can tell which.
    if len(parts["third"]) < (4 if parts["mark"] == "-" else 2):
        raise CellError(Message("write the year with four digits"))
    year = third if len(parts["third"]) == 4 else 2000 + third
    order = _only_order(parts) if _order_is_unknown(parts) else DAY_FIRST
    if order is None and first != second and max(first, second) <= 12:
        order = settled_order()
        if order is None:
            raise CellError(
                Message(
                    "ambiguous date: the day or the month could come first, and the file's other "
                    "dates do not settle which; write it as year-month-day"
                )
            )
    return (year, first, second) if order == MONTH_FIRST else (year, second, first)


def _moment(parts: re.Match[str], year: int, month: int, day: int) -> datetime:
    hour, minute, seconds = (int(parts[name] or 0) for name in ("hour", "minute", "seconds"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise CellError(Message("no such date or time"))
        hour = hour % 12 + (12 if parts["half"] == "PM" else 0)
    micros = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    try:
        return datetime(year, month, day, hour, minute, seconds, micros, _zone(parts))
    except ValueError:
        raise CellError(Message("no such date or time")) from None


def _zone(parts: re.Match[str]) -> tzinfo | None:
    if parts["sign"]:
        ahead = timedelta(hours=int(parts["zone_hours"]), minutes=int(parts["zone_minutes"] or 0))
        return timezone(-ahead if parts["sign"] == "-" else ahead)
    name = parts["zone"]
    return timezone(timedelta(hours=_AMERICAN.get(name) or HOURS_AHEAD[name])) if name else None


def _in_digits(text: str) -> str:
    """Rewrites in digits a date with a month's name, a spreadsheet's day count or a Unix time.

    `text` is in upper case. Any other text is returned as it is.
    """
    if _SPREADSHEET_DAYS.fullmatch(text):
        seconds = round(Decimal(text.replace(",", ".")) * 86_400)
        return f"{_SPREADSHEET_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
    if unix := _UNIX_TIME.fullmatch(text):
        fraction = f".{unix[2]}" if unix[2] else unix[3] or ""
        return f"{datetime.fromtimestamp(int(unix[1]), UTC):%Y-%m-%d %H:%M:%S}{fraction}Z"
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    if named := _DAY_THEN_NAME.match(text):
        day, name, year = named.groups()
    elif named := _NAME_THEN_DAY.match(text):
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
