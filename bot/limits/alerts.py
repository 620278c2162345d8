"""Raises a line's alerts as its spend nears the limit, and sets and lifts its bar."""

from bot.limits.account import Account, EventData, Refused
from bot.limits.traffic import barred_traffic
from bot.values.instants import DAY, format_instant
from storage.records import BarSpan

LINE_HISTORY = 400 * DAY
"""How far back a line remembers its periods and bars. Older records are refused."""


def check_alerts(account: Account, reason: str, **cause: str) -> None:
    """Raise the highest alert that the spend has reached, unless it was already raised.

    The 100 % alert also sets the bar, on a plan that bars.
    """
    line = account.line
    if not line.monitoring:
        return
    plan = account.plan
    percent = plan.percent_reached(line.spent_micros, line.limit_micros + line.extra_micros)
    if percent <= line.alerted_percent:
        return
    line.alerted_percent = percent
    was_barred = line.barred
    if percent == 100 and plan.bars:
        line.limit_bar = True
        if not was_barred:
            line.barred_at = account.now
    data: EventData = account.event_figures() | cause
    account.emit("alert.raised", reason, percent=percent, already_barred=was_barred, **data)
    if line.barred and not was_barred:
        emit_bar_set(account, reason, data)


def emit_bar_set(account: Account, reason: str, figures: EventData) -> None:
    """The event lists the traffic to stop, so that the network need not know the plans."""
    account.emit("bar.set", reason, **figures | barred_traffic(account.line, account.rules))


def rearm_alerts(account: Account, reason: str, **cause: str) -> None:
    """After the spend has fallen or the extra has grown.

    No alert is raised. Those that the spend no longer reaches can come again, and below the limit
    the active service's bar is lifted.
    """
    line, reached = account.line, account.percent_reached
    line.alerted_percent = min(line.alerted_percent, reached)
    if reached < 100:
        end_bars(account, reason, limit_bar=True, kept_bar=False, note=None, **cause)


def lift_bar(account: Account, note: str | None = None) -> None:
    """Customer service lifts the bar. It stays off until the 100 % alert is armed again."""
    line = account.line
    if not line.barred:
        raise Refused("not_barred", "the line is not barred")
    plan = account.rules.plans[bar_plan(account)]
    end_bars(account, "customer_service", limit_bar=True, kept_bar=True, note=note)
    account.charge("lift_bar", plan)


def bar_plan(account: Account) -> str:
    """The plan whose bar is on the line."""
    return account.line.kept_bar_plan or account.plan.name


def end_bars(
    account: Account,
    reason: str,
    *,
    limit_bar: bool = False,
    kept_bar: bool = False,
    note: str | None = None,
    **data: str,
) -> None:
    """End the active service's bar, the bar kept from a removed service, or both.

    The line is unbarred once neither is left. `data` goes into the `bar.lifted` event.
    """
    line = account.line
    if line.barred_at is None:
        return
    plan_name = bar_plan(account)
    if limit_bar:
        line.limit_bar = False
    if kept_bar:
        line.kept_bar_plan = line.kept_bar_until = None
    if line.limit_bar or line.kept_bar_plan:
        return
    if line.active:  # recorded on every plan: the line may move to one that needs its bar history
        recent = (span for span in line.past.bars if span.lifted_at > account.now - LINE_HISTORY)
        line.past = line.past._replace(bars=(*recent, BarSpan(line.barred_at, account.now)))
    line.barred_at = None
    account.emit("bar.lifted", reason, **{"plan": plan_name, "note": note} | data)


RECONCILED = "reconciled"


def resend_bar_state(account: Account) -> None:
    """Repeat the line's `bar.set` or `bar.lifted` for the network. No change, and no text."""
    line, account.quiet = account.line, True
    if not line.barred:
        account.emit("bar.lifted", RECONCILED, plan=line.plan if line.active else None)
    else:
        emit_bar_set(account, RECONCILED, bar_event_figures(account))


def bar_event_figures(account: Account) -> EventData:
    """The figures for a `bar.set` event that repeats the line's present bar."""
    line = account.line
    if line.kept_bar_until is None:
        return account.event_figures()
    # The bar was kept from a removed service, whose plan still decides what it stops.
    until = max(line.kept_bar_until, line.period_end if line.limit_bar else 0)
    kept = {"plan": line.kept_bar_plan, "period_end": format_instant(until, account.rules.zone)}
    return account.event_figures() | kept
