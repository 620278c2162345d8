"""Instants. Inside the service one is a whole number of microseconds since 1970 in UTC.

Integers compare and subtract correctly across daylight saving, which two datetimes of one zone do
not. Every conversion to or from an instant needs a time zone.
"""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from bot.values.messages import Message
from storage.records import Instant

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# fromisoformat alone would read 08.15 as 08:00:00.15, and the offset +02:99 as +03:39.
_SHAPE = re.compile(
    r"\d{4}-?\d\d-?\d\d(?:[T ]\d\d(?::?\d\d(?::?\d\d(?:[.,]\d+)?)?)? ?"
    r"(?:Z|[+-]\d\d(?::?[0-5]\d)?)?)?"
)


class InstantError(ValueError):
    """The value does not name one moment."""


def from_datetime(moment: datetime) -> Instant:
    if moment.tzinfo is None:
        raise InstantError(
            Message("the time has no zone; add one, as in 2027-03-10T08:15:00+02:00")
        )
    if not 1970 <= moment.year <= 9000:
        raise InstantError(Message("the year is out of range"))
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: Instant, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(zone)


def parse_instant(value: object) -> Instant:
    """Read an RFC 3339 instant."""
    text = value.upper() if isinstance(value, str) else ""
    try:
        moment = datetime.fromisoformat(text if _SHAPE.fullmatch(text) else "")
    except ValueError:
        raise InstantError(
            Message("not an RFC 3339 instant such as 2027-03-10T08:15:00+02:00")
        ) from None
    return from_datetime(moment)


def format_instant(instant: Instant, zone: tzinfo) -> str:
    return to_datetime(instant, zone).isoformat()
