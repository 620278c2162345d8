"""Telling the network again how a line stands."""

from bot.limits.account import Account
from bot.values.instants import format_instant

RECONCILED = "reconciled"


def restate_bar(account: Account) -> None:
    """Changes nothing, and sends no text."""
    line, account.quiet = account.line, True
    if not line.barred:
        account.emit("bar.lifted", RECONCILED, plan=line.plan if line.active else None)
    elif line.limit_bar or line.kept_bar_until is None:
        account.emit("bar.set", RECONCILED, **account.standing())
    else:  # left behind by a removed service, whose plan still says what the bar stops
        until = format_instant(line.kept_bar_until, account.rules.zone)
        kept = {"plan": line.kept_bar_plan, "period_end": until}
        account.emit("bar.set", RECONCILED, **account.standing() | kept)
