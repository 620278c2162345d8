"""Voids a usage record, or replaces it with its correction, and updates alerts and the bar."""

from collections.abc import Iterable
from copy import copy
from typing import Literal, NamedTuple

from bot.limits.account import Account
from bot.limits.alerts import check_alerts, rearm_alerts
from bot.limits.caps.counting import Marks, MeterChanges, RunEdit
from bot.limits.caps.shares import forget_use, forget_void, note_void
from bot.limits.counting import Counting, add, own_spend_in, place
from storage.records import Instant, Line, Usage

CORRECTION = "correction"
UNDONE_LOAD = "undone_load"  # in the data of an event that an undo caused: the load's id


class CountedRecord(NamedTuple):
    """A stored usage record, and where it was counted."""

    usage: Usage
    counting: Counting
    activation: int
    arrived_at: Instant  # for a correction, when the first version of the record arrived
    voided: bool = False
    marks: Marks = None


class Recount:
    """Any number of corrections to one line, after which its limit and caps are checked once."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._spent_before_micros = account.line.spent_micros
        self._meters = MeterChanges(account)

    def take_back(self, record: CountedRecord) -> None:
        """Does nothing for a record that is already voided."""
        if not record.voided:
            self._move(record, -1, note_void)

    def undo(self, record: CountedRecord) -> None:
        """Take a record back as if it had never come: later ones get its part of a charged sum."""
        if record.voided:
            self._move(record, 0, forget_void, forget_use)
        else:
            self._move(record, -1, forget_use)

    def put_back(self, record: CountedRecord) -> None:
        """Count a voided record again, as if it had never been voided."""
        self._move(record, 1, forget_void)

    def replace(self, original: CountedRecord, correction: Usage) -> tuple[Counting, Marks]:
        """Count the correction in place of the original, as if it had arrived at the same time."""
        self.take_back(original)
        counting = _place_correction(self._account, original, correction)
        where = counting.limit_place(self._account.line.activation)
        marks, charged_micros = self._meters.add(correction, where, original.usage, original.marks)
        if counting.period_start is not None:
            add(self._account.line, correction, counting, charged_micros)
        return counting, marks

    def finish(self, **cause: str) -> None:
        """`cause` goes into the events."""
        account = self._account
        if account.line.spent_micros > self._spent_before_micros:
            check_alerts(account, CORRECTION, **cause)
        elif account.line.spent_micros < self._spent_before_micros:
            rearm_alerts(account, CORRECTION, **cause)
        self._meters.finish(CORRECTION, **cause)

    def pause(self, **cause: str) -> None:
        """Keep the new figures, but leave the alerts, the bar and the stops as they are.

        For work that takes several transactions. The last one calls `finish_after_pause`.
        """
        self._meters.store_unchecked(CORRECTION, **cause)

    def finish_after_pause(self, **cause: str) -> None:
        """As `finish`, but checks everything, since it cannot know what was changed earlier."""
        if self._account.line.active:
            rearm_alerts(self._account, CORRECTION, **cause)
            check_alerts(self._account, CORRECTION, **cause)
        self._meters.include_all()
        self._meters.finish(CORRECTION, **cause)

    def _move(self, record: CountedRecord, sign: int, *edits: RunEdit) -> None:
        line, amount_micros = self._account.line, record.usage.amount_micros
        if not record.marks:
            _move_spend(line, record, sign * amount_micros)
            return
        own = record.counting.limit_place(record.activation)
        changes = self._meters.move_marked(record.marks, own, amount_micros, sign, *edits)
        for (activation, period_start, as_carry), change_micros in changes.items():
            counting = Counting("deferred" if as_carry else "counted", period_start)
            there = record._replace(counting=counting, activation=activation)
            # For a record with no run, the charged sum can fall by more than its period was given.
            if change_micros := max(change_micros, -own_spend_in(line, counting)):
                _move_spend(line, there, change_micros)


def void(account: Account, original: CountedRecord) -> None:
    recount = Recount(account)
    recount.take_back(original)
    recount.finish(record=original.usage.id)


def replace(account: Account, original: CountedRecord, correction: Usage) -> tuple[Counting, Marks]:
    recount = Recount(account)
    counted = recount.replace(original, correction)
    recount.finish(record=correction.id)
    return counted


def _move_spend(line: Line, record: CountedRecord, change_micros: int) -> None:
    is_this_services = line.active and line.activation == record.activation
    if is_this_services and record.counting.period_start is not None:
        add(line, record.usage, record.counting, change_micros)


def _place_correction(account: Account, original: CountedRecord, correction: Usage) -> Counting:
    line, (usage, counting, activation, arrived_at, *_) = account.line, original
    if counting.period_start is None or correction.occurred_at != usage.occurred_at:
        return place(account, correction, arrived_at)
    # Comparing instants cannot show whether the record came before an activation or a bar when
    # they are equal, or when a feed's clock runs ahead. So follow what the original did.
    if line.active and activation != line.activation:
        return Counting("before_activation")
    if usage.category == correction.category and usage.occurred_at >= arrived_at:
        return place(account, correction, arrived_at, counting.outcome == "deferred")
    return place(account, correction, arrived_at)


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
    if line.limit_bar and plan.percent_reached(line.spent_micros, line.total_limit_micros) == 100:
        return  # rightly barred, whatever happened in between
    lowest_micros = line.spent_micros
    for kind, record in steps:
        after_micros = then.spent_micros
        if record:
            amount_micros = record.usage.amount_micros
            _move_spend(then, record, amount_micros if kind == "voided" else -amount_micros)
        elif plan.percent_reached(after_micros, line.total_limit_micros) == 100:
            break  # staff lifted the bar while the spend was truly at the limit: keep that
        if then.spent_micros > after_micros:
            lowest_micros = min(lowest_micros, after_micros)
    lowest_percent = plan.percent_reached(lowest_micros, line.total_limit_micros)
    line.alerted_percent = min(line.alerted_percent, lowest_percent)
    rearm_alerts(account, CORRECTION)
    check_alerts(account, CORRECTION)
