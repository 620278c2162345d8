"""Where billing periods begin and end."""

from calendar import monthrange
from datetime import MAXYEAR, date, datetime, time, tzinfo
from functools import lru_cache

from bot.values.instants import HOUR, from_datetime, to_datetime
from storage.records import Instant

_WIDEST_ZONE_GAP = 26 * HOUR  # from UTC-12 to UTC+14


def start_of_day(day: date, zone: tzinfo) -> Instant:
    return from_datetime(datetime.combine(day, time(), zone))


def local_day(instant: Instant, zone: tzinfo) -> date:
    return to_datetime(instant, zone).date()


@lru_cache(maxsize=256)  # at midnight, all lines with one cycle day ask the same question
def next_boundary(after: Instant, cycle_day: int, zone: tzinfo) -> Instant:
    """The first local midnight after `after` on the cycle day, or on a short month's last day."""
    today = local_day(after, zone)
    boundary = _boundary_in(today.year, today.month, cycle_day, zone)
    if boundary > after:
        return boundary
    return _boundary_in(today.year + today.month // 12, today.month % 12 + 1, cycle_day, zone)


@lru_cache(maxsize=256)
def following_boundary(period_end: Instant, cycle_day: int, zone: tzinfo) -> Instant:
    """The end of the period that starts at `period_end`.

    If `period_end` is not a local midnight, the time zone setting has changed since it was set. The
    same day's midnight may then come again a few hours later. We skip that one, so that no period
    is only hours long.
    """
    boundary = next_boundary(period_end, cycle_day, zone)
    zone_has_changed = start_of_day(local_day(period_end, zone), zone) != period_end
    if zone_has_changed and boundary - period_end <= _WIDEST_ZONE_GAP:
        return next_boundary(boundary, cycle_day, zone)
    return boundary


def months_later(boundary: Instant, months: int, cycle_day: int, zone: tzinfo) -> Instant:
    """The boundary that comes this many periods after another, or the calendar's last one."""
    day = local_day(boundary, zone)
    year, month = divmod(min(day.year * 12 + day.month - 1 + months, (MAXYEAR - 1) * 12), 12)
    return _boundary_in(year, month + 1, cycle_day, zone)


def last_boundary(until: Instant, cycle_day: int, zone: tzinfo) -> Instant:
    """The latest boundary that is not after `until`."""
    today = local_day(until, zone)
    boundary = _boundary_in(today.year, today.month, cycle_day, zone)
    if boundary <= until:
        return boundary
    year, month = divmod(today.year * 12 + today.month - 2, 12)
    return _boundary_in(year, month + 1, cycle_day, zone)


def _boundary_in(year: int, month: int, cycle_day: int, zone: tzinfo) -> Instant:
    return start_of_day(date(year, month, min(cycle_day, monthrange(year, month)[1])), zone)
