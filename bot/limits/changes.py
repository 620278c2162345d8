"""Changes to an active service: its limit, its lock and its options."""

from collections.abc import Mapping

from bot.limits.account import Account, Refused
from bot.limits.alerts import check_alerts, end_bars
from bot.limits.plan import Plan
from bot.values.instants import format_instant
from bot.values.messages import Message
from bot.values.money import format_amount
from storage.records import Line


def change_limit(account: Account, limit_micros: int) -> None:
    """Change the limit now or from the next period, as the line's plan says."""
    account.require_service()
    line, plan = account.line, account.plan
    if limit_micros == line.limit_micros:
        schedule_limit(account, None, "cancelled")
        return

    require_offered(plan, limit_micros)
    before = line.limit_micros, line.next_limit_micros
    if not line.monitoring:
        schedule_limit(account, limit_micros, "monitoring_stopped")
    elif limit_micros > line.limit_micros:
        _raise(account, limit_micros)
    else:
        _lower(account, limit_micros)
    if (line.limit_micros, line.next_limit_micros) != before:
        account.charge("change_limit", plan)


def _raise(account: Account, limit_micros: int) -> None:
    line, plan = account.line, account.plan
    if plan.raising == "next_period":
        schedule_limit(account, limit_micros, "raised")
        return
    if plan.raising == "once_a_period":
        if account.now < line.raise_used_until:
            raise Refused("raise_used", "the limit has already been raised once in this period")
        line.raise_used_until = line.period_end
    put_in_force(account, limit_micros, "raised")
    if account.percent_reached < 100:
        end_bars(account, "limit_raised", limit_bar=True)
    check_alerts(account, "limit_changed")


def _lower(account: Account, limit_micros: int) -> None:
    line, plan = account.line, account.plan
    is_above_spend = line.spent_micros < limit_micros + line.extra_micros
    if is_above_spend or plan.lowering_below_spend == "at_once":
        put_in_force(account, limit_micros, "lowered")
        check_alerts(account, "limit_changed")
        return
    schedule_limit(account, limit_micros, "lowered")
    if plan.lowering_below_spend == "stop_monitoring":
        line.monitoring = False
        account.emit("monitoring.stopped", "lowered_below_spend", **account.event_figures())


def put_in_force(account: Account, limit_micros: int, reason: str) -> None:
    line = account.line
    previous = format_amount(line.limit_micros)
    line.limit_micros, line.next_limit_micros, line.alerted_percent = limit_micros, None, 0
    account.emit("limit.changed", reason, limit=format_amount(limit_micros), previous=previous)


def schedule_limit(account: Account, limit_micros: int | None, reason: str) -> None:
    """Set the limit that waits for the next period, or cancel it with None."""
    line = account.line
    if limit_micros == line.next_limit_micros:
        return
    line.next_limit_micros = limit_micros
    account.emit(
        "limit.scheduled",
        reason,
        limit=format_amount(line.limit_micros),
        next_limit=None if limit_micros is None else format_amount(limit_micros),
        effective_at=format_instant(line.period_end, account.rules.zone),
    )


def set_lock(account: Account, locked: bool, reason: str = "requested") -> None:
    """A locked limit is the operator's credit limit. The operator can still change it."""
    account.require_service()
    if locked != account.line.locked:
        account.line.locked = locked
        account.emit("lock.changed", reason, locked=locked)


def require_unlocked(line: Line) -> None:
    """For a change that the owner asks for by SMS or USSD."""
    if line.locked:
        raise Refused("locked", "the operator has locked the limit")


def change_options(account: Account, options: Mapping[str, bool]) -> None:
    """Switch the named options, and keep the rest."""
    account.require_service()
    line, plan = account.line, account.plan
    require_options(plan, options)
    before = options_of(line)
    set_options(line, {**before, **options})
    if options_of(line) != before:
        account.emit("options.changed", "requested", **options_of(line))
    if line.roaming_bar != before["roaming_bar"]:
        account.charge("roaming_bar_on" if line.roaming_bar else "roaming_bar_off", plan)


def options_of(line: Line) -> dict[str, bool]:
    return {"roaming_bar": line.roaming_bar, "content_bar": line.content_bar}


def set_options(line: Line, options: Mapping[str, bool]) -> None:
    line.roaming_bar = options.get("roaming_bar", False)
    line.content_bar = options.get("content_bar", False)


def require_offered(plan: Plan, limit_micros: int) -> None:
    if not plan.offers(limit_micros):
        choices = ", ".join(map(str, plan.limits))
        if plan.limit_range:
            least, most = plan.limit_range
            choices = Message("whole euros from {least} to {most}", least=least, most=most)
        offer = Message("{plan} offers these limits: {choices}", plan=plan.name, choices=choices)
        raise Refused("limit_not_offered", offer)


def require_options(plan: Plan, options: Mapping[str, bool]) -> None:
    for option, wanted in options.items():
        if wanted and option not in plan.options:
            raise Refused(
                "option_not_offered",
                Message("{plan} has no option {word}", plan=plan.name, word=option),
            )
