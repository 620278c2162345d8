"""Counting usage into caps, and taking it back."""

from bot.limits.account import Account
from bot.limits.caps.judging import emit, judge
from bot.limits.caps.meters import choice_at, has_cap, meter_at, put_meter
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
    account: Account,
    original: Usage,
    marks: Marks,
    correction: Usage | None = None,
    *,
    voided: bool = False,
) -> Marks:
    """Take a record out of the marked meters, count its correction, and judge each meter once."""
    marked = (marks or "").split()
    meters = {_mark(meter): meter for meter in account.line.caps.meters if _mark(meter) in marked}
    changes = {} if voided else dict.fromkeys(meters, -original.amount_micros)
    counted = []
    if correction is not None:
        originals = {meter.cap: meter for meter in meters.values()}
        for found in _meters_for(account, correction):
            is_earlier = _came_before(account, found, original, correction, marked)
            if meter := originals.get(found.cap) if is_earlier else found:
                counted.append(mark := _mark(meter))
                meters[mark] = meter
                changes[mark] = changes.get(mark, 0) + correction.amount_micros
    for mark, change_micros in changes.items():
        _move(account, meters[mark], change_micros, "correction", (correction or original).id)
    return " ".join(counted) or None


def _came_before(
    account: Account, meter: Meter, original: Usage, correction: Usage, marked: list[str]
) -> bool:
    """Whether the original came before this count began, though its instant does not say so.

    That happens at the very instant of an opting in or a change of owner, and with a feed whose
    clock runs ahead.
    """
    if correction.occurred_at != original.occurred_at or _mark(meter) in marked:
        return False
    if any(mark.startswith(f"{meter.cap}:") for mark in marked):
        return True
    since = choice_at(account.line, meter.cap, original.occurred_at).since
    return since == original.occurred_at and account.rules.caps[meter.cap].counts_usage(original)


def caps_named(marks: Marks) -> list[str]:
    return [mark.partition(":")[0] for mark in (marks or "").split()]


def _mark(meter: Meter) -> str:
    return f"{meter.cap}:{meter.serial}:{meter.start}"


def _meters_for(account: Account, usage: Usage) -> list[Meter]:
    return [
        meter
        for cap in account.rules.caps.values()
        if cap.counts_usage(usage)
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
    elif (
        cap is None
        or meter.start > now
        or not has_cap(account.line, cap, choice_at(account.line, cap.name, now))
    ):
        # The cap is off, a feed's clock runs a little ahead of ours, or the cap's file has changed.
        put_meter(account, meter)
    else:
        judge(account, cap, meter, reason, record=record)
