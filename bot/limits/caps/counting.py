"""Adds usage records to a line's cap meters, and takes them out again when they are corrected."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from bot.limits.account import Account
from bot.limits.caps.alerts import check_meter, emit_cap_event
from bot.limits.caps.cap import Cap
from bot.limits.caps.meters import choice_at, has_cap, meter_at, put_meter
from bot.limits.caps.shares import note_use, shares_of
from bot.limits.plan import percent_reached
from storage.records import LimitPlace, Meter, Usage

Marks = str | None
"""Where a record counted: a `_Mark` for each meter, separated by spaces. It is stored with the
record, so that a void takes back exactly what was added, whichever caps are on by then."""

_MeterKey = tuple[str, int, int]  # the cap, the serial and the start
RunEdit = Callable[[Meter, int, int], Meter]  # given the index of a record's run, and its amount


class _Mark(NamedTuple):
    meter: _MeterKey
    consents_before: int = 0
    unchargeable_micros: int = 0  # of the record, when it arrived
    run: int | None = None  # its index in the meter's runs

    def stored(self) -> str:
        cap, serial, start = self.meter
        if self.run is None and not (self.consents_before or self.unchargeable_micros):
            return f"{cap}:{serial}:{start}"
        mark = f"{cap}:{serial}:{start}:{self.consents_before}:{self.unchargeable_micros}"
        return mark if self.run is None else f"{mark}:{self.run}"


def _read_marks(marks: Marks) -> list[_Mark]:
    fields = (mark.split(":") for mark in (marks or "").split())
    return [
        _Mark((cap, int(serial), int(start)), *map(int, rest))
        for cap, serial, start, *rest in fields
    ]


def caps_named(marks: Marks) -> list[str]:
    return [mark.meter[0] for mark in _read_marks(marks)]


def unchargeable_on_arrival(marks: Marks) -> int:
    """How much of a record was past a cap's step, and so was kept out of the limit's spend."""
    return max((mark.unchargeable_micros for mark in _read_marks(marks)), default=0)


class MeterChanges:
    """Changes to a line's meters, collected so that `finish` can check each meter once.

    The limit follows what is invoiced. So each change returns the amount by which the limit's
    spend should move: the record's own, unless a cap makes some of it unchargeable.
    """

    __slots__ = ("_account", "_before", "_changed")

    def __init__(self, account: Account) -> None:
        self._account = account
        self._before: dict[_MeterKey, Meter] = {}
        self._changed: dict[_MeterKey, Meter] = {}

    def add(
        self,
        usage: Usage,
        place: LimitPlace,
        original: Usage | None = None,
        original_marks: Marks = None,
    ) -> tuple[Marks, int]:
        """Count a record in each cap that it falls under. It may be `original`'s correction."""
        marks, amount_micros = [], usage.amount_micros
        limit_change_micros = amount_micros
        for cap in self._account.rules.caps.values():
            if cap.counts_usage(usage) and (
                found := self._place(cap, usage, original, original_marks)
            ):
                meter, consents_before = found
                key, run = meter[:3], None
                charged_micros = self._move(meter, amount_micros, consents_before)
                limit_change_micros = min(limit_change_micros, charged_micros)
                if meter.excess_unchargeable:
                    self._changed[key], run = note_use(
                        self._changed[key], place, consents_before, amount_micros
                    )
                mark = _Mark(key, consents_before, amount_micros - charged_micros, run)
                marks.append(mark.stored())
        return " ".join(marks) or None, limit_change_micros

    def move_marked(
        self, marks: Marks, place: LimitPlace, amount_micros: int, sign: int, *edits: RunEdit
    ) -> Mapping[LimitPlace, int]:
        """Add `sign` times a record's amount to the meters that it counted in, and edit its runs.

        Returns the limit's change in each place. A meter that has been dropped is passed over.
        """
        moves: list[Mapping[LimitPlace, int]] = []
        for key, consents_before, _, run in _read_marks(marks):
            if (meter := self._find(key)) is None:
                continue
            charged_micros = self._move(meter, sign * amount_micros, consents_before)
            if run is not None and run < len(meter.runs):
                for edit in edits:
                    self._changed[key] = edit(self._changed[key], run, amount_micros)
                shares = shares_of(self._changed[key])
                shares.subtract(shares_of(meter))
                moves.insert(0, shares)  # first, so that it wins a tie
            else:
                moves.append({place: charged_micros})
        whole = {place: sign * amount_micros}
        return min(moves, key=lambda move: abs(sum(move.values())), default=whole)

    def finish(self, reason: str, **cause: str) -> None:
        """Store the meters, with the notices and stops that they now call for."""
        account = self._account
        for key, meter in self._changed.items():
            cap = account.rules.caps.get(meter.cap)
            if meter.end <= account.now:
                if meter.excess_unchargeable:  # for as long as this record can be corrected
                    meter = meter._replace(kept_until=account.now + account.rules.retention)
                put_meter(account, meter)
                if meter.unchargeable_micros != self._before[key].unchargeable_micros:
                    emit_cap_event(account, "cap.closed", reason, meter, **cause)
            elif (
                cap and not _is_below_first_notice(cap, meter) and _is_in_force(account, cap, meter)
            ):
                check_meter(account, cap, meter, reason, **cause)
            else:
                put_meter(account, meter)

    def store_unchecked(self, reason: str, **cause: str) -> None:
        """As `finish`, but running meters keep their notices and stops as they are."""
        for key, meter in list(self._changed.items()):
            if meter.end > self._account.now:
                put_meter(self._account, self._changed.pop(key))
        self.finish(reason, **cause)

    def include_all(self) -> None:
        """Makes `finish` check every running meter, changed or not."""
        for meter in self._account.line.caps.meters:
            if meter.end > self._account.now:
                self._changed.setdefault(meter[:3], meter)

    def _place(
        self, cap: Cap, usage: Usage, original: Usage | None, original_marks: Marks
    ) -> tuple[Meter, int] | None:
        """The meter that a record counts in, and how many of its consents came before the use."""
        account = self._account
        if original and original.occurred_at == usage.occurred_at:
            # Comparing instants cannot show whether the use came before a CONTINUE, an opting in
            # or a change of owner when they are equal, or when a feed's clock runs ahead. So the
            # correction goes where its original went.
            for mark in _read_marks(original_marks):
                if mark.meter[0] == cap.name:
                    meter = self._find(mark.meter)
                    return meter and (meter, mark.consents_before)
            since = choice_at(account.line, cap.name, usage.occurred_at).since
            if since == usage.occurred_at and cap.counts_usage(original):
                return None
        meter = meter_at(account, cap, usage.occurred_at)
        if meter is None or (meter.end <= account.now and not meter.excess_unchargeable):
            return None
        if not meter.consents:
            return meter, 0
        return meter, sum(consent.at <= usage.occurred_at for consent in meter.consents)

    def _find(self, key: _MeterKey) -> Meter | None:
        stored = (meter for meter in self._account.line.caps.meters if meter[:3] == key)
        return self._changed.get(key) or next(stored, None)

    def _move(self, meter: Meter, change_micros: int, consents_before: int) -> int:
        key = meter[:3]
        self._before.setdefault(key, meter)
        before = self._changed.get(key, meter)
        after = self._changed[key] = before.plus(change_micros, consents_before)
        old_excess_change_micros = after.old_excess_micros - before.old_excess_micros
        return after.charged_micros - before.charged_micros + old_excess_change_micros


def _is_below_first_notice(cap: Cap, meter: Meter) -> bool:
    """True after most records, which saves the full check of notices and stops."""
    first = cap.steps[0] if cap.steps else meter.limit_micros
    if meter.told or first is None or first != meter.limit_micros:
        return False
    return not percent_reached(meter.spent_micros, first, (cap.early_notice_percent,))


def _is_in_force(account: Account, cap: Cap, meter: Meter) -> bool:
    """Whether the meter has started, and the line still has the cap.

    A record from a feed whose clock runs ahead may count in next period's meter, and the cap's file
    may have been edited.
    """
    line, now = account.line, account.now
    return meter.start <= now and has_cap(line, cap, choice_at(line, cap.name, now))
