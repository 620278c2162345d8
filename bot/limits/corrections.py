"""Voids a usage record, or replaces it with its correction, and updates alerts and the bar."""

from collections.abc import Iterable
from copy import copy
from typing import Literal, NamedTuple

from bot.limits.account import Account
from bot.limits.alerts import check_alerts, end_bars
from bot.limits.counting import Counting, add, place
from storage.records import Instant, Line, Usage

CORRECTION = "correction"


class CountedRecord(NamedTuple):
    """A stored usage record, and where it was counted."""

    usage: Usage
    counting: Counting
    activation: int
    arrived_at: Instant  # for a correction, when the first version of the record arrived
    voided: bool = False


def void(account: Account, original: CountedRecord) -> None:
    before_micros = account.line.spent_micros
    _take_back(account, original)
    _update_alerts(account, before_micros, original.usage.id)


def replace(account: Account, original: CountedRecord, correction: Usage) -> Counting:
    """Count the correction in place of the original, as if it had arrived at the same time.

    Alerts and the bar are checked once, on the result.
    """
    before_micros = account.line.spent_micros
    _take_back(account, original)
    counting = _place_correction(account, original, correction)
    if counting.period_start is not None:
        add(account.line, correction, counting, correction.amount_micros)
    _update_alerts(account, before_micros, correction.id)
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
    # Comparing instants cannot show whether the record came before an activation or a bar when
    # they are equal, or when a feed's clock runs ahead. So follow what the original did.
    if line.active and activation != line.activation:
        return Counting("before_activation")
    if usage.category == correction.category and usage.occurred_at >= arrived_at:
        return place(account, correction, arrived_at, counting.outcome == "deferred")
    return place(account, correction, arrived_at)


def _update_alerts(account: Account, before_micros: int, record_id: str) -> None:
    spent_micros = account.line.spent_micros
    if spent_micros > before_micros:
        check_alerts(account, CORRECTION, record=record_id)
    elif spent_micros < before_micros:
        _rearm_alerts(account, spent_micros, record=record_id)


def _rearm_alerts(account: Account, spent_micros: int, **cause: str) -> None:
    """Arm the alerts that this spend does not reach, and below the limit lift the service's bar."""
    line = account.line
    reached = account.plan.percent_reached(spent_micros, line.limit_micros)
    line.alerted_percent = min(line.alerted_percent, reached)
    if account.plan.percent_reached(line.spent_micros, line.limit_micros) < 100:
        end_bars(account, CORRECTION, limit_bar=True, kept_bar=False, note=None, **cause)


class HistoryStep(NamedTuple):
    """One thing that happened to a line: a record counted or voided, or its bar lifted."""

    kind: Literal["counted", "voided", "lifted"]  # "lifted" means by customer service
    record: CountedRecord | None = None


def judge_again(account: Account, steps: Iterable[HistoryStep]) -> None:
    """Repair the alerts and the bar of a line whose records were voided under release 0.1.0.

    That release lowered the spend but did not re-arm alerts or lift the bar. `steps` is the line's
    history, newest first, back to its latest alert.
    """
    line, plan, then = account.line, account.plan, copy(account.line)
    if line.limit_bar and plan.percent_reached(line.spent_micros, line.limit_micros) == 100:
        return  # rightly barred, whatever happened in between
    lowest_micros = line.spent_micros
    for kind, record in steps:
        after_micros = then.spent_micros
        if record:
            amount_micros = record.usage.amount_micros
            _move_spend(then, record, amount_micros if kind == "voided" else -amount_micros)
        elif plan.percent_reached(after_micros, line.limit_micros) == 100:
            break  # staff lifted the bar while the spend was truly at the limit: keep that
        if then.spent_micros > after_micros:
            lowest_micros = min(lowest_micros, after_micros)
    _rearm_alerts(account, lowest_micros)
    check_alerts(account, CORRECTION)
