"""Ends a cap's meter and its stop when the period, the owner, the line or the settings change."""

from bot.limits.account import Account, EventData
from bot.limits.alerts import RECONCILED
from bot.limits.caps.alerts import CAP_FIGURES, check_meter, emit_cap_event
from bot.limits.caps.cap import STEP
from bot.limits.caps.choices import next_serial
from bot.limits.caps.meters import (
    add_choice,
    choice_at,
    meter_at,
    put_meter,
    running_meters,
    set_meters,
)
from bot.limits.caps.periods import billing_period, earlier_cycles
from storage.records import EVERY_CAP, Choice, Line, Meter


def pass_time(account: Account, reason: str) -> None:
    """Close the meters that end at exactly `account.now`, and check those that start."""
    now, meters = account.now, account.line.caps.meters
    set_meters(account, meters)
    starting = {m.cap: m for m in meters if m.start == now < m.end and m.cap in account.rules.caps}
    for meter in meters:
        if (meter.stop and meter.end <= now) or (meter.consents and meter.end == now):
            following = starting.get(meter.cap)
            if following and meter.stop == "held" and _starts_stopped(account, following):
                starting[meter.cap] = following._replace(stop="held")  # the network sees no gap
                meter = meter._replace(stop=None)
            close_meter(account, meter, reason)
    for name, meter in starting.items():
        check_meter(account, account.rules.caps[name], meter, reason)


def _starts_stopped(account: Account, meter: Meter) -> bool:
    cap = account.rules.caps[meter.cap]
    steps = cap.steps_for(choice_at(account.line, cap.name, account.now).amount_micros)
    return cap.level_reached(meter.spent_micros, steps) >= STEP


def close_meter(account: Account, meter: Meter, reason: str) -> None:
    """End the meter and its stop now. An event tells billing what it may not charge."""
    closed = meter._replace(end=account.now, stop=None)
    put_meter(account, closed)
    if meter.stop == "held":
        # The event has the figures from now on, so that a new owner learns nothing of the previous
        # owner's use.
        cap = account.rules.caps.get(meter.cap)
        fresh = cap and meter_at(account, cap, account.now)
        emit_cap_event(
            account,
            "cap.resumed",
            reason,
            fresh or closed._replace(spent_micros=0, limit_micros=None, consents=()),
        )
    if closed.unchargeable_micros:
        emit_cap_event(account, "cap.closed", reason, closed)


def review_stops(account: Account) -> None:
    """Update a line's stops after the operator has turned caps on or off, or edited them."""
    for meter in running_meters(account):
        cap = account.rules.caps.get(meter.cap)
        if cap and meter.stop and meter_at(account, cap, account.now):
            check_meter(account, cap, meter, "settings")
        elif meter.stop == "held":
            put_meter(account, meter._replace(stop="waived"))
            emit_cap_event(account, "cap.resumed", "settings", meter)


def repeat_stops(account: Account, reason: str, *, stopped: bool) -> None:
    """Tell the network that each stop ends or begins, as on a change of number. Nothing changes."""
    for meter in running_meters(account):
        if meter.stop == "held":
            emit_cap_event(account, "cap.stopped" if stopped else "cap.resumed", reason, meter)


def resend_stop_state(account: Account, last_told: EventData) -> None:
    """Repeat a cap's `cap.stopped` or `cap.resumed` for the network. No change, and no text.

    `last_told` is an earlier event's data. Its figures serve if the cap no longer counts.
    """
    account.quiet = True
    meters = [meter for meter in running_meters(account) if meter.cap == last_told["cap"]]
    if held := [meter for meter in meters if meter.stop == "held"]:
        emit_cap_event(account, "cap.stopped", RECONCILED, held[0])
    elif meters:
        emit_cap_event(account, "cap.resumed", RECONCILED, meters[-1])
    else:
        account.emit("cap.resumed", RECONCILED, **{name: last_told[name] for name in CAP_FIGURES})


def restart_caps(account: Account, reason: str) -> None:
    """Whoever holds the line from now on has the default caps, from zero."""
    add_choice(account, Choice(EVERY_CAP, next_serial(account), account.now))
    _close(account, EVERY_CAP, reason)


def follow_profile(account: Account, before: Line) -> None:
    """Update the caps after the line's cycle day, kind or services have changed."""
    line = account.line
    if line.cycle_day != before.cycle_day:
        line.caps = line.caps._replace(cycles=earlier_cycles(account, before.cycle_day))
        meters = [
            m._replace(end=billing_period(account, m.start)[1]) if m.start > account.now else m
            for m in line.caps.meters
        ]
        set_meters(account, meters)
    for name, cap in account.rules.caps.items():
        if cap.is_for(line) == cap.is_for(before):
            continue
        choice, serial = choice_at(line, name, account.now), next_serial(account)
        if cap.is_for(line):  # newly eligible: its earlier usage must never count
            add_choice(account, Choice(name, serial, wanted=False))
            add_choice(account, choice._replace(cap=name, serial=serial + 1, since=account.now))
        else:
            _close(account, name, "not_eligible")


def _close(account: Account, name: str, reason: str) -> None:
    for meter in running_meters(account):
        if name in (meter.cap, EVERY_CAP):
            close_meter(account, meter, reason)
    meters = account.line.caps.meters
    set_meters(
        account, [m for m in meters if m.end <= account.now or name not in (m.cap, EVERY_CAP)]
    )
