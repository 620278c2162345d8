"""Taking a record back, or putting another in its place."""

from typing import NamedTuple

from bot.limits.account import Account
from bot.limits.alerts import check_alerts, end_bars
from bot.limits.counting import Counting, add, place
from storage.records import Instant, Usage

CORRECTION = "correction"


class Counted(NamedTuple):
    """A record, and what the rules made of it."""

    usage: Usage
    counting: Counting
    activation: int
    arrived_at: Instant  # of a correction: when its first original arrived
    voided: bool = False


def void(account: Account, original: Counted) -> None:
    before_micros = account.line.spent_micros
    _take_back(account, original)
    _judge(account, before_micros, original.usage.id)


def replace(account: Account, original: Counted, correction: Usage) -> Counting:
    """Count the correction instead, as if it had come with the original. Both are one step."""
    before_micros = account.line.spent_micros
    _take_back(account, original)
    counting = _place_correction(account, original, correction)
    if counting.period_start is not None:
        add(account.line, counting, correction.amount_micros)
    _judge(account, before_micros, correction.id)
    return counting


def _take_back(account: Account, original: Counted) -> None:
    line, counting = account.line, original.counting
    is_in_the_spend = counting.period_start is not None and not original.voided
    if is_in_the_spend and line.active and line.activation == original.activation:
        add(line, counting, -original.usage.amount_micros)


def _place_correction(account: Account, original: Counted, correction: Usage) -> Counting:
    line, (usage, counting, activation, arrived_at, _) = account.line, original
    if counting.period_start is None or correction.occurred_at != usage.occurred_at:
        return place(account, correction, arrived_at)
    # Instants alone cannot tell what came first when they are equal, or when a feed runs ahead.
    if line.active and activation != line.activation:
        return Counting("before_activation")
    if usage.category == correction.category and usage.occurred_at >= arrived_at:
        return place(account, correction, arrived_at, counting.outcome == "deferred")
    return place(account, correction, arrived_at)


def _judge(account: Account, before_micros: int, record_id: str) -> None:
    spent_micros = account.line.spent_micros
    if spent_micros > before_micros:
        check_alerts(account, CORRECTION, record=record_id)
    elif spent_micros < before_micros:
        fall_to(account, spent_micros, record=record_id)


def fall_to(account: Account, spent_micros: int, **cause: str) -> None:
    """Arm the alerts that this spend does not reach, and below the limit lift the service's bar."""
    line = account.line
    reached = account.plan.percent_reached(spent_micros, line.limit_micros)
    line.alerted_percent = min(line.alerted_percent, reached)
    if account.plan.percent_reached(line.spent_micros, line.limit_micros) < 100:
        end_bars(account, CORRECTION, limit_bar=True, kept_bar=False, note=None, **cause)
