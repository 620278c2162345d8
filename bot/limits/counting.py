"""Decides whether a usage record counts toward the limit and in which period, and adds it."""

from typing import Literal, NamedTuple

from bot.limits.account import Account
from bot.limits.alerts import check_alerts
from bot.limits.breakdown import add_to_breakdown
from bot.limits.caps.counting import Marks, MeterChanges
from bot.limits.periods import next_boundary
from storage.records import Instant, LimitPlace, Line, Usage

Outcome = Literal[
    "counted",
    "counted_on_arrival",
    "counted_next_period",
    "counted_late",
    "deferred",
    "no_service",
    "before_activation",
    "not_usage",
    "roaming_not_counted",
    "period_closed",
]
NOT_COUNTED: dict[Outcome, str] = {
    "before_activation": "before_activation",
    "no_service": "no_service",
    "not_usage": "category",
    "roaming_not_counted": "roaming",
    "period_closed": "closed_period",
}
"""The outcomes that add nothing to a limit, and the reason that operators are given for each."""
_NEVER_COUNTED = frozenset({"fee", "credit"})


class Counting(NamedTuple):
    """Whether a record counts toward the limit, and in which period."""

    outcome: Outcome
    period_start: Instant | None = None  # of the period it counts in, if any

    def limit_place(self, activation: int) -> LimitPlace:
        if self.period_start is None:
            return LimitPlace()
        return LimitPlace(activation, self.period_start, self.outcome == "deferred")


def count_record(account: Account, usage: Usage) -> tuple[Counting, Marks]:
    """Count one record toward the limit and in the caps. `catch_up` has been called."""
    for cap in account.rules.caps.values():
        if cap.counts_usage(usage):
            break
    else:
        return count(account, usage), None
    meters, counting = MeterChanges(account), place(account, usage, account.now)
    marks, charged_micros = meters.add(usage, counting.limit_place(account.line.activation))
    _add_and_check(account, usage, counting, charged_micros)
    meters.finish("usage", record=usage.id)
    return counting, marks


def count(account: Account, usage: Usage) -> Counting:
    """Count one record toward the limit alone."""
    counting = place(account, usage, account.now)
    _add_and_check(account, usage, counting, usage.amount_micros)
    return counting


def _add_and_check(account: Account, usage: Usage, counting: Counting, amount_micros: int) -> None:
    if counting.period_start is not None:
        add(account.line, usage, counting, amount_micros)
        check_alerts(account, "usage", record=usage.id)


def place(
    account: Account, usage: Usage, arrived_at: Instant, while_barred: bool | None = None
) -> Counting:
    """Decide where a record counts, and change nothing.

    `while_barred`, if given, is believed instead of the line's history of bars.
    """
    line = account.line
    if not line.active:
        return Counting("no_service")
    if usage.category in _NEVER_COUNTED:
        return Counting("not_usage")
    if usage.occurred_at < line.activated_at:
        return Counting("before_activation")
    plan = account.plan
    if usage.roaming and not plan.roaming_counted:
        return Counting("roaming_not_counted")
    if usage.occurred_at >= line.period_end:  # a feed's clock may run a little ahead of ours
        return Counting("counted_next_period", line.period_end)

    deferred = (
        usage.category == "care_call"
        and plan.defers_barred_care_calls
        and (_was_barred(line, usage.occurred_at) if while_barred is None else while_barred)
    )
    if usage.occurred_at >= line.period_start:
        if deferred:
            return Counting("deferred", line.period_end)
        return Counting("counted", line.period_start)
    if usage.roaming and plan.late_roaming_counts_on_arrival:
        if arrived_at >= line.period_start:
            return Counting("counted_on_arrival", line.period_start)
        return _place_in_the_past(account, max(arrived_at, usage.occurred_at), deferred=False)
    return _place_in_the_past(account, usage.occurred_at, deferred=deferred)


def _place_in_the_past(account: Account, at: Instant, *, deferred: bool) -> Counting:
    line = account.line
    for period in line.past.periods:
        if (account.plan.carries or period.other_plan) and period.start <= at < period.end:
            if deferred:
                return Counting("deferred", period.end)
            return Counting("counted_late", period.start)
    # The line does not remember a period whose plan did not carry. A call made while barred in
    # such a period still counts, because it belongs to the period that follows.
    earliest = line.past.periods[0].start if line.past.periods else line.period_start
    if deferred and next_boundary(at, line.cycle_day, account.rules.zone) >= earliest:
        return Counting("deferred", earliest)
    return Counting("period_closed")


def _was_barred(line: Line, at: Instant) -> bool:
    if line.barred_at is not None and line.barred_at <= at:
        return True
    return any(span.set_at <= at < span.lifted_at for span in line.past.bars)


def add(line: Line, usage: Usage, counting: Counting, change_micros: int) -> None:
    """Add an amount, which may be negative, to the period that `counting` names."""
    as_carry = counting.outcome == "deferred"
    if counting.period_start == line.period_start:
        line.spent_micros += change_micros
        if as_carry:
            line.carried_micros += change_micros
        else:
            add_to_breakdown(line, usage, change_micros)
    elif counting.period_start != line.period_end:
        carry_change_micros = _rework_past(line, counting.period_start, change_micros)
        line.spent_micros += carry_change_micros
        line.carried_micros += carry_change_micros
    elif as_carry:
        line.deferred_micros += change_micros
    else:
        line.early_micros += change_micros


def own_spend_in(line: Line, counting: Counting) -> int:
    """The sum that `add` would change, which is the most that a correction can take from it."""
    as_carry = counting.outcome == "deferred"
    if counting.period_start == line.period_start:
        return line.carried_micros if as_carry else line.spent_micros - line.carried_micros
    if counting.period_start == line.period_end:
        return line.deferred_micros if as_carry else line.early_micros
    return sum(
        each.spent_micros for each in line.past.periods if each.start == counting.period_start
    )


def _rework_past(line: Line, period_start: Instant | None, change_micros: int) -> int:
    """Change a closed period's spend, and return how much of that reaches the present carry."""
    periods = list(line.past.periods)
    starts = [period.start for period in periods]
    if period_start not in starts:
        return 0
    for index in range(starts.index(period_start), len(periods)):
        before = periods[index]
        after = periods[index] = before._replace(spent_micros=before.spent_micros + change_micros)
        change_micros = after.excess_micros - before.excess_micros
    line.past = line.past._replace(periods=tuple(periods))
    return change_micros
