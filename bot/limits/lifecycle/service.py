"""Activates and removes a line's spending-limit service, and updates its subscription details."""

from collections.abc import Mapping
from dataclasses import replace

from bot.limits.account import Account, Refused
from bot.limits.changes import (
    change_limit,
    change_options,
    options_of,
    require_offered,
    require_options,
    set_lock,
    set_options,
)
from bot.limits.extras import end_extra
from bot.limits.lifecycle.going_live import (
    first_period_start,
    open_balance,
    open_bar,
    require_valid_opening,
)
from bot.limits.periods import local_day, next_boundary
from bot.limits.plan import Plan
from bot.values.instants import format_instant
from bot.values.messages import Message
from bot.values.money import format_amount
from storage.records import NO_BREAKDOWN, NO_OPENING, Instant, Line, Opening, Past, Profile


def set_service(
    account: Account,
    limit_micros: int,
    plan_name: str | None = None,
    *,
    first_period_end: Instant | None = None,
    options: Mapping[str, bool] | None = None,
    opening: Opening = NO_OPENING,
    locked: bool | None = None,
) -> None:
    """Activate the service, or change an active one to match.

    Without `plan_name` the line gets its last plan, or the default.
    """
    line = account.line
    plan = account.plan if plan_name is None else plan_named(account, plan_name)
    require_options(plan, options or {})
    if not line.active:
        _activate(account, plan, limit_micros, first_period_end, options or {}, opening)
        set_lock(account, bool(locked))
        return
    if plan.name != line.plan:
        detail = Message(
            "the line has {plan}; change its plan, or remove that service first", plan=line.plan
        )
        raise Refused("other_plan_active", detail)
    # A `first_period_end` in the past comes from a repeat of the activating request: ignore it.
    if first_period_end not in (None, line.period_end) and (first_period_end or 0) > account.now:
        raise Refused("first_period_fixed", "the first period's end is named only at activation")
    # A request that changes options or the lock must also name a limit. If that is the limit in
    # force, the caller does not mean to cancel a limit that waits for the next period.
    if not ((options or locked is not None) and limit_micros == line.limit_micros):
        change_limit(account, limit_micros)
    change_options(account, options or {})
    if locked is not None:
        set_lock(account, locked)


def plan_named(account: Account, name: str) -> Plan:
    plans = account.rules.plans
    if name not in plans:
        names = ", ".join(sorted(plans))
        raise Refused("unknown_plan", Message("no such plan; the plans are {names}", names=names))
    return plans[name]


def _activate(
    account: Account,
    plan: Plan,
    limit_micros: int,
    first_period_end: Instant | None,
    options: Mapping[str, bool],
    opening: Opening,
) -> None:
    line = account.line
    require_eligible(line, plan)
    require_offered(plan, limit_micros)
    require_valid_opening(opening, account.now)
    start = first_period_start(account, plan, opening, first_period_end)
    line.period_end = _first_period_end(account, plan, start, first_period_end)
    line.activated_at = line.period_start = start
    line.plan, line.limit_micros = plan.name, limit_micros
    line.active = line.monitoring = True
    line.activation += 1
    line.breakdown = NO_BREAKDOWN
    set_options(line, {str(name): on for name, on in plan.options.items()} | dict(options))
    open_balance(account, opening)
    reason = "opening" if start < account.now or line.spent_micros else "requested"
    since = format_instant(start, account.rules.zone)
    data = account.event_figures() | options_of(line)
    account.emit("service.activated", reason, **data, active_since=since)
    open_bar(account, opening)


def _first_period_end(
    account: Account, plan: Plan, start: Instant, named: Instant | None
) -> Instant:
    zone, cycle_day = account.rules.zone, account.line.cycle_day
    usual = next_boundary(account.now, cycle_day, zone)
    if named is None or named == usual:
        return usual
    if not plan.first_period_max_days:
        raise Refused("first_period_not_allowed", f"{plan.name} has no longer first period")
    if (local_day(named, zone) - local_day(start, zone)).days > plan.first_period_max_days:
        longest = f"a first period lasts at most {plan.first_period_max_days} days"
        raise Refused("first_period_not_allowed", longest)
    if named < usual or next_boundary(named - 1, cycle_day, zone) != named:
        boundary = f"a first period ends at a coming local midnight on cycle day {cycle_day}"
        raise Refused("first_period_not_allowed", boundary)
    return named


def remove_service(account: Account) -> None:
    """Remove the service. A bar stays until its period ends."""
    account.require_service()
    plan = account.plan
    end_service(account, "requested")
    account.charge("remove_service", plan)


def end_service(account: Account, reason: str) -> None:
    line = account.line
    if line.roaming_bar or line.content_bar:
        set_options(line, {})
        account.emit("options.changed", "service_removed", **options_of(line))
    end_extra(account, "service_removed")
    set_lock(account, False, "service_removed")
    spent, carried = format_amount(line.spent_micros), format_amount(line.carried_micros)
    if line.limit_bar:
        line.kept_bar_plan = line.kept_bar_plan or line.plan
        line.kept_bar_until = max(line.kept_bar_until or 0, line.period_end)
    line.active = line.monitoring = line.limit_bar = False
    line.limit_micros = line.spent_micros = line.carried_micros = 0
    line.deferred_micros = line.early_micros = line.alerted_percent = 0
    line.next_limit_micros, line.past, line.breakdown = None, Past(), NO_BREAKDOWN
    account.emit(
        "service.removed", reason, plan=line.plan, barred=line.barred, spent=spent, carried=carried
    )


def update_profile(account: Account, profile: Profile) -> None:
    """Store the operator's details of a line. A new cycle day does not move this period's end."""
    line = account.line
    kind, customer = profile.kind or line.kind, profile.customer or line.customer
    services = line.services if profile.services is None else tuple(sorted(set(profile.services)))
    if line.active and (kind, customer, services) != (line.kind, line.customer, line.services):
        changed = replace(line, kind=kind, customer=customer, services=services)
        require_eligible(changed, account.plan)
    line.kind, line.customer, line.services = kind, customer, services
    line.language = profile.language or line.language
    line.cycle_day = profile.cycle_day or line.cycle_day
    if profile.owner is not None:
        set_owner(line, profile.owner)
    if profile.marketing is not None:
        line.marketing = profile.marketing
    if profile.name is not None:
        line.name = profile.name or None
    if profile.reference is not None:
        line.reference = profile.reference or None
    if profile.contacts is not None:
        line.contacts = tuple(dict.fromkeys(profile.contacts))
    if profile.user_may_continue is not None:
        line.user_may_continue = profile.user_may_continue


def set_owner(line: Line, owner: str) -> None:
    line.owner, line.ownerless = None if owner == line.msisdn else owner, False


def require_eligible(line: Line, plan: Plan) -> None:
    for trait in (line.kind, line.customer, *line.services):
        if trait in plan.refused_for:
            detail = Message("{plan} is not available for {word} lines", plan=plan.name, word=trait)
            raise Refused("not_eligible", detail)
