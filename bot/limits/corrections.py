"""Taking a record back, or putting another in its place."""

from collections.abc import Iterable
from copy import copy
from typing import Literal, NamedTuple

from bot.limits.account import Account
from bot.limits.alerts import check_alerts, end_bars
from bot.limits.counting import Counting, add, place
from storage.records import Instant, Line, Usage

CORRECTION = "correction"


class CountedRecord(NamedTuple):
    """A record, and what the rules made of it."""

    usage: Usage
    counting: Counting
    activation: int
    arrived_at: Instant  # of a correction: when its first original arrived
    voided: bool = False


def void(account: Account, original: CountedRecord) -> None:
    before_micros = account.line.spent_micros
    _take_back(account, original)
    _judge(account, before_micros, original.usage.id)


def replace(account: Account, original: CountedRecord, correction: Usage) -> Counting:
    """Count the correction instead, as if it had come with the original. Both are one step."""
    before_micros = account.line.spent_micros
    _take_back(account, original)
    counting = _place_correction(account, original, correction)
    if counting.period_start is not None:
        add(account.line, correction, counting, correction.amount_micros)
    _judge(account, before_micros, correction.id)
    return counting


def _take_back(account: Account, original: CountedRecord) -> None:
    if not original.voided:
        _move_spend(account.line, original, -original.usage.amount_micros)


def _move_spend(line: Line, record: CountedRecord, change_micros: int) -> None:
    is_this_services = line.active and line.activation == record.activation
    if is_this_services and record.counting.period_start is not None:
        add(line, record.usage, record.counting, change_micros)


def _place_correction(account: Account, original: CountedRecord, correction: Usage) -> Counting:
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
        _fall_to(account, spent_micros, record=record_id)


def _fall_to(account: Account, spent_micros: int, **cause: str) -> None:
    """Arm the alerts that this spend does not reach, and below the limit lift the service's bar."""
    line = account.line
    reached = account.plan.percent_reached(spent_micros, line.limit_micros)
    line.alerted_percent = min(line.alerted_percent, reached)
    if account.plan.percent_reached(line.spent_micros, line.limit_micros) < 100:
        end_bars(account, CORRECTION, limit_bar=True, kept_bar=False, note=None, **cause)


class HistoryStep(NamedTuple):
    kind: Literal["counted", "voided", "lifted"]  # the last by customer service
    record: CountedRecord | None = None


def judge_again(account: Account, steps: Iterable[HistoryStep]) -> None:
    """Make up for voids that were never judged. `steps` go back in time, to the latest alert."""
    line, plan, then = account.line, account.plan, copy(account.line)
    if line.limit_bar and plan.percent_reached(line.spent_micros, line.limit_micros) == 100:
        return  # told and barred, whatever lay between
    lowest_micros = line.spent_micros
    for kind, record in steps:
        after_micros = then.spent_micros
        if record:
            amount_micros = record.usage.amount_micros
            _move_spend(then, record, amount_micros if kind == "voided" else -amount_micros)
        elif plan.percent_reached(after_micros, line.limit_micros) == 100:
            break  # lifted in view of a spend that stood, so the lifting stands too
        if then.spent_micros > after_micros:
            lowest_micros = min(lowest_micros, after_micros)
    _fall_to(account, lowest_micros)
    check_alerts(account, CORRECTION)
