"""What a line's pages say of a cap's stop: the step that it reached, and what else blocks use."""

from bot.limits.account import Account
from bot.limits.caps.cap import STEP
from bot.limits.caps.meters import choice_at, meter_at
from bot.limits.caps.status import CapStatus
from bot.limits.traffic import decide

_ABROAD = {"anywhere": (False, True), "abroad": (True,), "at_home": (False,)}


def step_reached(account: Account, status: CapStatus) -> int:
    """The step that the stop's SMS named: where charging ended, or else the highest one passed."""
    cap = status.cap
    meter = meter_at(account, cap, account.now)
    if meter and meter.excess_unchargeable and status.limit_micros:
        return status.limit_micros
    steps = cap.steps_for(choice_at(account.line, cap.name, account.now).amount_micros)
    passed = cap.level_reached(status.spent_micros, steps) // STEP
    return steps[passed - 1] if passed else status.limit_micros or 0


def other_obstacle(account: Account, cap_name: str) -> str | None:
    """Why the use that this cap stops would be blocked even without the cap's stop, if it would.

    The answer is a reason of `bot.limits.traffic.decide`, such as "roaming_bar" or "barred".
    """
    line, cap = account.draft().line, account.rules.caps.get(cap_name)
    if cap is None:
        return None
    others = tuple(meter for meter in line.caps.meters if meter.cap != cap_name)
    line.caps = line.caps._replace(meters=others)
    decisions = [
        decide(line, account.rules, kind, abroad=abroad)
        for abroad in _ABROAD[cap.stops_where]
        for kind in cap.stops
    ]
    return None if any(each.allowed for each in decisions) else decisions[0].reason
