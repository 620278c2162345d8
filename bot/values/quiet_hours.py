"""Quiet hours: the time of day when no marketing text is sent."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from bot.values.instants import from_datetime, to_datetime
from storage.records import Instant

_TIME = r"([01]?[0-9]|2[0-3])(?:[:.]([0-5][0-9]))?"


@dataclass(frozen=True, slots=True)
class QuietHours:
    start: time
    end: time

    @classmethod
    def parse(cls, text: object) -> "QuietHours":
        if text == "none":
            return cls(time(), time())
        if not (found := re.fullmatch(f"{_TIME} ?[-–] ?{_TIME}", str(text))):
            raise ValueError("write local hours such as 21-08 or 20:30-09:00, or none")
        numbers = [int(part or 0) for part in found.groups()]
        return cls(time(numbers[0], numbers[1]), time(numbers[2], numbers[3]))

    def hold_at(self, instant: Instant, zone: tzinfo) -> bool:
        local = to_datetime(instant, zone).time()
        if self.start <= self.end:
            return self.start <= local < self.end
        return local >= self.start or local < self.end

    def next_start(self, after: Instant, zone: tzinfo) -> Instant | None:
        """When quiet hours next begin, or None if there are none."""
        return None if self.start == self.end else _next(self.start, after, zone)

    def next_end(self, after: Instant, zone: tzinfo) -> Instant:
        return _next(self.end, after, zone)

    def __str__(self) -> str:
        return "none" if self.start == self.end else f"{self.start:%H:%M}–{self.end:%H:%M}"


def _next(clock: time, after: Instant, zone: tzinfo) -> Instant:
    """The first instant after `after` at which the local time is `clock`."""
    today = to_datetime(after, zone).date()
    days = (today, today + timedelta(days=1))
    instants = (from_datetime(datetime.combine(day, clock, zone)) for day in days)
    return next(instant for instant in instants if instant > after)
