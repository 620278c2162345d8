"""Works out the period of a cap's meter on demand, so that a line without usage stores none."""

from datetime import tzinfo
from functools import lru_cache

from bot.limits.account import Account
from bot.limits.periods import following_boundary, last_boundary, next_boundary
from bot.values.instants import HOUR, MINUTE
from storage.records import EVERY_CAP, Choice, Cycle, Instant

_QUARTER = 15 * MINUTE  # every time zone's midnight is on a quarter hour, so caching by it is safe
_ZONE_GAP = 23 * HOUR  # shorter than any day, so only a changed time zone leaves such a gap


def billing_period(account: Account, at: Instant) -> tuple[Instant, Instant]:
    """The start and end of the period around an instant, by the cycle day that held then."""
    line = account.line
    earliest, day = 0, line.cycle_day
    for cycle in line.caps.cycles:
        if at < cycle.until:
            day = cycle.day
            break
        earliest = cycle.until
    start, end = _month_around(at - at % _QUARTER, day, account.rules.zone)
    return max(start, earliest), end


def meter_period(
    account: Account, cap: str, choice: Choice, at: Instant
) -> tuple[Instant, Instant]:
    """The period for a new meter around an instant.

    It is the billing period, cut to the time in which `choice` held and so that it overlaps no
    other meter of the cap.
    """
    caps = account.line.caps
    start, end = billing_period(account, at)
    if not (caps.meters or caps.choices):
        return start, end
    for meter in sorted(m for m in caps.meters if m[:2] == (cap, choice.serial)):
        if meter.start > at:
            end = min(end, meter.start)
        elif meter.end > start - _ZONE_GAP and meter.end != start:
            start = meter.end
            end = following_boundary(start, account.line.cycle_day, account.rules.zone)
    for later in caps.choices:
        if later.since > at and later.serial != choice.serial and later.cap in (cap, EVERY_CAP):
            end = min(end, later.since)
    return max(start, choice.since), end


def earlier_cycles(account: Account, day: int) -> tuple[Cycle, ...]:
    """The line's history of cycle days, after its cycle day has been changed from `day`."""
    now = account.now
    cycles = [c for c in account.line.caps.cycles if c.until > now - account.rules.retention]
    if not cycles or cycles[-1].until <= now:
        cycles.append(Cycle(next_boundary(now, day, account.rules.zone), day))
    return tuple(cycles)


@lru_cache(maxsize=4096)
def _month_around(at: Instant, day: int, zone: tzinfo) -> tuple[Instant, Instant]:
    return last_boundary(at, day, zone), next_boundary(at, day, zone)
