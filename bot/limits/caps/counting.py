"""Counting usage into caps, and taking it back."""

from bot.limits.account import Account
from bot.limits.caps.cap import holds
from bot.limits.caps.judging import emit, judge
from bot.limits.caps.meters import meter_at, put_meter
from storage.cap_records import Meter
from storage.records import Usage

Marks = str | None
"""The meters that a record counted in. It is stored with the record, so that a void takes back
exactly what was added, whichever caps are on by then."""


def count_in_caps(account: Account, usage: Usage) -> Marks:
    """Take one record as a step. The caller has closed every period that is due."""
    marks = []
    for meter in _meters_for(account, usage):
        marks.append(_mark(meter))
        _move(account, meter, usage.amount_micros, "usage", usage.id)
    return " ".join(marks) or None


def correct_in_caps(
    account: Account, original: Usage, marks: Marks, correction: Usage | None = None
) -> Marks:
    """Take a record out of the marked meters, count its correction, and judge each meter once."""
    marked = (marks or "").split()
    meters = {_mark(meter): meter for meter in account.line.caps.meters if _mark(meter) in marked}
    changes = dict.fromkeys(meters, -original.amount_micros)
    counted = []
    if correction is not None:
        # At the very instant of a change of owner, only the original tells whose usage it was.
        same = meters.values() if correction.occurred_at == original.occurred_at else ()
        originals = {meter.cap: meter for meter in same}
        for found in _meters_for(account, correction):
            meter = originals.get(found.cap, found)
            counted.append(mark := _mark(meter))
            meters[mark] = meter
            changes[mark] = changes.get(mark, 0) + correction.amount_micros
    for mark, meter in meters.items():
        _move(account, meter, changes[mark], "correction", (correction or original).id)
    return " ".join(counted) or None


def caps_named(marks: Marks) -> list[str]:
    return [mark.partition(":")[0] for mark in (marks or "").split()]


def _mark(meter: Meter) -> str:
    return f"{meter.cap}:{meter.serial}:{meter.start}"


def _meters_for(account: Account, usage: Usage) -> list[Meter]:
    return [
        meter
        for cap in account.rules.caps.values()
        if usage.category in cap.counts
        and holds(cap.counts_where, usage.roaming)
        and (meter := meter_at(account, cap, usage.occurred_at))
        and (meter.end > account.now or meter.excess_unchargeable)
    ]


def _move(account: Account, before: Meter, change_micros: int, reason: str, record: str) -> None:
    now, cap = account.now, account.rules.caps.get(before.cap)
    meter = before._replace(spent_micros=before.spent_micros + change_micros)
    if meter.end <= now:
        if meter.excess_unchargeable:  # for as long as this record can be corrected
            meter = meter._replace(kept_until=now + account.rules.retention)
        put_meter(account, meter)
        if meter.unchargeable_micros != before.unchargeable_micros:
            emit(account, "cap.closed", reason, meter, record=record)
    elif cap is None or meter.start > now:  # a feed's clock may run a little ahead of ours
        put_meter(account, meter)
    else:
        judge(account, cap, meter, reason, record=record)
