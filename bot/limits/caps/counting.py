"""Adds usage records to a line's cap meters, and takes them out again when they are corrected."""

from bot.limits.account import Account
from bot.limits.caps.alerts import check_meter, emit_cap_event
from bot.limits.caps.cap import Cap
from bot.limits.caps.meters import choice_at, has_cap, meter_at, put_meter
from bot.limits.plan import percent_reached
from storage.records import Meter, Usage

Marks = str | None
"""The meters that a record counted in. It is stored with the record, so that a void takes back
exactly what was added, whichever caps are on by then."""


def count_in_caps(account: Account, usage: Usage) -> Marks:
    """Count one record in each cap that it falls under. `catch_up` has been called."""
    marks = None
    for cap in account.rules.caps.values():
        if cap.counts_usage(usage) and (meter := _meter_for(account, cap, usage)):
            marks = f"{marks} {_mark(meter)}" if marks else _mark(meter)
            _move(account, meter, usage.amount_micros, "usage", usage.id)
    return marks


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
        caps = [cap for cap in account.rules.caps.values() if cap.counts_usage(correction)]
        for found in filter(None, (_meter_for(account, cap, correction) for cap in caps)):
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
    """Whether the original arrived before this meter began, although it is dated within it.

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


def _meter_for(account: Account, cap: Cap, usage: Usage) -> Meter | None:
    meter = meter_at(account, cap, usage.occurred_at)
    return meter if meter and (meter.end > account.now or meter.excess_unchargeable) else None


def _move(account: Account, before: Meter, change_micros: int, reason: str, record: str) -> None:
    now, cap = account.now, account.rules.caps.get(before.cap)
    meter = before.plus(change_micros)
    if meter.end <= now:
        if meter.excess_unchargeable:  # for as long as this record can be corrected
            meter = meter._replace(kept_until=now + account.rules.retention)
        put_meter(account, meter)
        if meter.unchargeable_micros != before.unchargeable_micros:
            emit_cap_event(account, "cap.closed", reason, meter, record=record)
    elif cap and not _is_below_first_notice(cap, meter) and _is_in_force(account, cap, meter):
        check_meter(account, cap, meter, reason, record=record)
    else:
        put_meter(account, meter)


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
