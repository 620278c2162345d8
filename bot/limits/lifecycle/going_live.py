"""Going live: a service that is moved here from another system, in the middle of a period."""

from bot.limits.account import Account, Refused
from bot.limits.alerts import emit_bar_set
from bot.limits.changes import require_offered, schedule_limit
from bot.limits.periods import last_boundary, local_day
from bot.limits.plan import Plan
from bot.values.messages import Message
from storage.records import Instant, Opening


def opening_balance_error(opening: Opening) -> Refused | None:
    spent_micros, carried_micros = opening.spent_micros or 0, opening.carried_micros or 0
    if spent_micros < 0:
        return Refused("invalid_opening_spent", Message("opening_spent cannot be negative"))
    if not 0 <= carried_micros <= spent_micros:
        part = Message("opening_carried is a part of opening_spent, so it lies between 0 and that")
        return Refused("invalid_opening_carried", part)
    return None


def require_valid_opening(opening: Opening, now: Instant) -> None:
    if opening.active_since is not None and opening.active_since > now:
        raise Refused("active_since_in_future", Message("active_since names a past activation"))
    if fault := opening_balance_error(opening):
        raise fault


def first_period_start(
    account: Account, plan: Plan, opening: Opening, named_end: Instant | None
) -> Instant:
    """Now, or `active_since` if it is given, but not before the present period's start."""
    since, zone = opening.active_since, account.rules.zone
    if since is None:
        return account.now
    boundary = last_boundary(account.now, account.line.cycle_day, zone)
    if since >= boundary:
        return since
    if named_end is not None and plan.first_period_max_days:
        days = local_day(named_end, zone) - local_day(max(since, 0), zone)
        if days.days <= plan.first_period_max_days:
            return since  # the present period is a long first one
    return boundary


def open_balance(account: Account, opening: Opening) -> None:
    """Start from the old system's spend. That system has already sent the alerts up to it."""
    line = account.line
    line.spent_micros = opening.spent_micros or 0
    line.carried_micros = opening.carried_micros or 0
    line.alerted_percent = account.percent_reached


def open_bar(account: Account, opening: Opening) -> None:
    """Bar a line whose opening spend reaches the limit, unless its bar had been lifted."""
    line = account.line
    if line.alerted_percent < 100 or not account.plan.bars or opening.barred is False:
        return
    line.limit_bar = True
    if not line.barred:
        line.barred_at = account.now
        emit_bar_set(account, "opening", account.event_figures())


def open_next_limit(account: Account, limit_micros: int) -> None:
    """Bring along a limit that waits for the next period. The old system told of it."""
    line = account.line
    require_offered(account.plan, limit_micros)
    if limit_micros != line.limit_micros:
        was_quiet, account.quiet = account.quiet, True
        schedule_limit(account, limit_micros, "opening")
        account.quiet = was_quiet
