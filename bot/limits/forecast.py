"""Forecasts for a line: when it will reach its limit, and when its bar will end."""

from bot.limits.account import Account
from bot.limits.period_end import catch_up
from bot.limits.periods import months_later
from bot.values.instants import DAY
from storage.records import NO_CAPS, Instant, Line

_SHORTEST_SAMPLE = 3 * DAY


def limit_reached_at(line: Line, now: Instant) -> Instant | None:
    """When the spend reaches the limit at its pace so far.

    None if it is too early to tell, or if that is after this period.
    """
    elapsed = now - line.period_start
    own_micros = line.spent_micros - line.carried_micros
    left_micros = line.total_limit_micros - line.spent_micros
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
    """When the bar lifts by itself if no more usage comes. None if the line is not barred."""
    if not account.line.barred:
        return None
    future = _after_next_period_end(account)
    while future.line.barred and _has_pending_change(future.line, account.line):
        future = _after_next_period_end(future)
    line, plan = future.line, future.plan
    if not line.barred:
        return future.now
    if not plan.carries:
        return line.period_end
    # Only the carry keeps the bar on now, and each period takes one limit off it.
    periods = (line.spent_micros - (plan.alert_when == "exceeded")) // line.limit_micros
    return months_later(line.period_end, periods - 1, line.cycle_day, future.rules.zone)


def next_periods_bar_ends_at(account: Account) -> Instant | None:
    """If the next period would start with a bar even without more usage: when that bar ends."""
    line = account.line
    if not line.active and (line.kept_bar_until or 0) <= max(line.period_end, account.now):
        return None
    excess_micros = max(0, line.spent_micros - line.total_limit_micros) * account.plan.carries
    opening_micros = excess_micros + line.deferred_micros + line.early_micros
    if not opening_micros and line.kept_bar_until is None:  # most lines: no need to run the rules
        return None
    future = account.draft()
    future.line.caps, future.now = NO_CAPS, max(line.period_end, account.now)
    catch_up(future)
    return bar_ends_at(future)


def _after_next_period_end(account: Account) -> Account:
    """A copy of a barred line, moved on to the end of its period or of its kept bar."""
    future = account.draft()
    future.line.caps = NO_CAPS  # a cap's due times do not matter here
    future.now = future.line.due_at or future.now
    catch_up(future)
    return future


def _has_pending_change(future: Line, present: Line) -> bool:
    """Whether a kept bar or the present period has yet to end in the forecast.

    The period's end matters because it ends the extra, and starts any waiting limit.
    """
    return future.kept_bar_plan is not None or future.period_end == present.period_end
