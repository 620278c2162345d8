"""How meters end: with their period, their owner or their line, or when their cap is turned off."""

from bot.limits.account import Account
from bot.limits.caps.cap import STEP
from bot.limits.caps.judging import emit, judge
from bot.limits.caps.meters import choice_at, meter_at, put_meter, running_meters, set_meters
from storage.cap_records import Meter


def pass_time(account: Account, reason: str) -> None:
    """Do what falls due at exactly this instant."""
    now, meters = account.now, account.line.caps.meters
    set_meters(account, meters)
    starting = {m.cap: m for m in meters if m.start == now < m.end and m.cap in account.rules.caps}
    for meter in meters:
        if meter.stop and meter.end <= now:
            following = starting.get(meter.cap)
            if following and meter.stop == "held" and _starts_stopped(account, following):
                starting[meter.cap] = following._replace(stop="held")  # the network sees no gap
                meter = meter._replace(stop=None)
            close_meter(account, meter, reason)
    for name, meter in starting.items():
        judge(account, account.rules.caps[name], meter, reason)


def _starts_stopped(account: Account, meter: Meter) -> bool:
    cap = account.rules.caps[meter.cap]
    steps = cap.steps_for(choice_at(account.line, cap.name, account.now).amount_micros)
    return cap.level_reached(meter.spent_micros, steps) >= STEP


def close_meter(account: Account, meter: Meter, reason: str) -> None:
    """End it now, and its stop with it. Billing is told what it may not charge."""
    closed = meter._replace(end=account.now, stop=None)
    put_meter(account, closed)
    if meter.stop == "held":
        # The figures are those from now on, so that a new owner's line tells nothing of before.
        cap = account.rules.caps.get(meter.cap)
        fresh = cap and meter_at(account, cap, account.now)
        emit(
            account,
            "cap.resumed",
            reason,
            fresh or closed._replace(spent_micros=0, limit_micros=None),
        )
    if closed.unchargeable_micros:
        emit(account, "cap.closed", reason, closed)


def review_stops(account: Account) -> None:
    """Bring stops into line with the caps that are on now, and with their files."""
    for meter in running_meters(account):
        cap = account.rules.caps.get(meter.cap)
        if cap and meter.stop and meter_at(account, cap, account.now):
            judge(account, cap, meter, "settings")
        elif meter.stop == "held":
            put_meter(account, meter._replace(stop="waived"))
            emit(account, "cap.resumed", "settings", meter)


def repeat_stops(account: Account, reason: str, *, stopped: bool) -> None:
    """Tell the network that each stop ends or begins, as on a change of number. Nothing changes."""
    for meter in running_meters(account):
        if meter.stop == "held":
            emit(account, "cap.stopped" if stopped else "cap.resumed", reason, meter)
