"""Forecasts for a line: when it will reach its limit, and when its bar will end."""

from bot.limits.account import Account
from bot.limits.period_end import catch_up
from bot.values.instants import DAY
from storage.records import NO_CAPS, Instant, Line

_SHORTEST_SAMPLE = 3 * DAY
_LONGEST_SEARCH_PERIODS = 24


def limit_reached_at(line: Line, now: Instant) -> Instant | None:
    """When the spend reaches the limit at its pace so far.

    None if it is too early to tell, or if that is after this period.
    """
    elapsed = now - line.period_start
    own_micros = line.spent_micros - line.carried_micros
    left_micros = line.limit_micros - line.spent_micros
    if not line.monitoring or elapsed < _SHORTEST_SAMPLE or own_micros <= 0 or left_micros <= 0:
        return None
    reached_at = now + left_micros * elapsed // own_micros
    return reached_at if reached_at < line.period_end else None


def spend_at_period_end(line: Line, now: Instant) -> int | None:
    """The period's final spend at its pace so far. None while it is too early to tell."""
    elapsed = now - line.period_start
    own_micros = line.spent_micros - line.carried_micros
    if not line.active or elapsed < _SHORTEST_SAMPLE or own_micros <= 0:
        return None
    return line.spent_micros + own_micros * (line.period_end - now) // elapsed


def bar_ends_at(account: Account) -> Instant | None:
    """When the bar lifts by itself if no more usage comes. None if unbarred, or years away."""
    if not account.line.barred:
        return None
    future = account.draft()
    future.line.caps = NO_CAPS  # so that each step below is a period
    for _ in range(_LONGEST_SEARCH_PERIODS):
        future.now = future.line.due_at or future.now
        catch_up(future)
        if not future.line.barred:
            return future.now
    return None
