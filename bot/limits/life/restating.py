"""Telling the network again how a line stands."""

from bot.limits.account import Account, EventData
from bot.values.instants import format_instant

RECONCILED = "reconciled"


def restate_bar(account: Account) -> None:
    """Changes nothing, and sends no text."""
    line, account.quiet = account.line, True
    if not line.barred:
        account.emit("bar.lifted", RECONCILED, plan=line.plan if line.active else None)
    else:
        account.emit("bar.set", RECONCILED, **bar_standing(account))


def bar_standing(account: Account) -> EventData:
    """The figures behind the line's present bar."""
    line = account.line
    if line.kept_bar_until is None:
        return account.standing()
    # Left behind by a removed service, whose plan still says what the bar stops.
    until = max(line.kept_bar_until, line.period_end if line.limit_bar else 0)
    kept = {"plan": line.kept_bar_plan, "period_end": format_instant(until, account.rules.zone)}
    return account.standing() | kept
