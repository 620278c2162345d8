"""Closes a line's billing periods as time passes, and starts the next ones."""

from bot.limits.account import Account
from bot.limits.alerts import LINE_HISTORY, check_alerts, end_bars
from bot.limits.caps.closing import pass_time
from bot.limits.changes import put_in_force
from bot.limits.extras import end_extra
from bot.limits.periods import following_boundary
from storage.records import NO_BREAKDOWN, ClosedPeriod

CLOCK = "clock"
NEW_PERIOD = "new_period"


def catch_up(account: Account) -> None:
    """Bring a line up to the present: close each period that has ended, at its own instant."""
    line = account.line
    while (due_at := line.due_at) is not None and due_at <= account.now:
        then = Account(line, account.rules, due_at, CLOCK, account.events)
        closes = line.active and line.period_end == due_at
        if closes:
            _start_next_period(then)
        stays_barred = closes and _starts_barred(then)
        if stays_barred:
            line.limit_bar = True  # may replace a kept bar: the network must see no gap
        kept_ends = line.kept_bar_until == due_at
        end_bars(then, NEW_PERIOD, limit_bar=closes and not stays_barred, kept_bar=kept_ends)
        if closes:
            check_alerts(then, NEW_PERIOD)
        if line.caps.due_at == due_at:
            pass_time(then, NEW_PERIOD)


def _starts_barred(account: Account) -> bool:
    return account.plan.bars and account.percent_reached == 100


def _start_next_period(account: Account) -> None:
    line = account.line
    line.carried_micros = line.deferred_micros
    periods: tuple[ClosedPeriod, ...] = ()  # a plan that has stopped carrying breaks the chain
    if account.plan.carries:
        ended = ClosedPeriod(
            line.period_start, line.period_end, line.spent_micros, line.total_limit_micros
        )
        recent = (period for period in line.past.periods if period.end > account.now - LINE_HISTORY)
        periods = (*recent, ended)
        line.carried_micros += ended.excess_micros
    line.past = line.past._replace(periods=periods)
    line.spent_micros = line.carried_micros + line.early_micros
    line.breakdown = None if line.early_micros else NO_BREAKDOWN
    line.deferred_micros = line.early_micros = line.alerted_percent = line.raise_used_until = 0
    line.monitoring = True
    line.period_start = line.period_end
    line.period_end = following_boundary(line.period_start, line.cycle_day, account.rules.zone)
    end_extra(account, NEW_PERIOD)
    if line.next_limit_micros is not None:
        put_in_force(account, line.next_limit_micros, NEW_PERIOD)
