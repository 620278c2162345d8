"""The present status of each of a line's caps, as the API, the console and texts show it."""

from typing import NamedTuple

from bot.limits.account import Account, Rules
from bot.limits.caps.cap import Cap
from bot.limits.caps.meters import choice_at, meter_at
from storage.records import Instant, Line


class CapStatus(NamedTuple):
    cap: Cap
    spent_micros: int
    limit_micros: int | None  # the first unanswered step; None past the last
    stopped: bool
    unchargeable_micros: int
    early_notice: bool
    period_start: Instant
    period_end: Instant


def cap_statuses(account: Account) -> dict[str, CapStatus]:
    """By name, for each cap that is on and that the line has."""
    found = {}
    for name, cap in account.rules.caps.items():
        if meter := meter_at(account, cap, account.now):
            choice = choice_at(account.line, name, account.now)
            unanswered = cap.steps_for(choice.amount_micros)[meter.answered :]
            meter = meter._replace(limit_micros=unanswered[0] if unanswered else None)
            found[name] = CapStatus(
                cap,
                meter.spent_micros,
                meter.limit_micros,
                meter.stop == "held",
                meter.unchargeable_micros,
                choice.early_notice,
                meter.start,
                meter.end,
            )
    return found


def stopping_caps(line: Line, rules: Rules) -> list[Cap]:
    """The caps that have stopped the line. `catch_up` has been called on it."""
    held = (meter.cap for meter in line.caps.meters if meter.stop == "held")
    return [rules.caps[name] for name in held if name in rules.caps]


def continuable_caps(account: Account) -> list[Cap]:
    """The caps whose stop CONTINUE would end."""
    stopping = stopping_caps(account.line, account.rules)
    return [cap for cap in stopping if cap.continues and meter_at(account, cap, account.now)]
