"""Moving an active service to another plan."""

from bot.limits.account import Account
from bot.limits.alerts import bar_plan, check_alerts, end_bars
from bot.limits.changes import change_limit, options_of, require_offered, set_options
from bot.limits.lifecycle.service import plan_named, require_eligible
from bot.limits.plan import Plan
from bot.limits.traffic import barred_traffic
from bot.values.money import format_amount

PLAN_CHANGED = "plan_changed"


def change_plan(account: Account, plan_name: str, limit_micros: int) -> None:
    """The period, the spend and the carry stay. The new plan and limit act at once, free."""
    account.require_service()
    line, old, new = account.line, account.plan, plan_named(account, plan_name)
    if new.name == old.name:
        change_limit(account, limit_micros)
        return
    require_eligible(line, new)
    require_offered(new, limit_micros)

    barred_under, previous_limit = bar_plan(account), format_amount(line.limit_micros)
    line.plan, line.limit_micros, line.next_limit_micros = new.name, limit_micros, None
    line.monitoring, line.alerted_percent = True, 0
    periods = tuple(period._replace(other_plan=True) for period in line.past.periods)
    line.past = line.past._replace(periods=periods)
    data = account.event_figures() | {"previous": old.name, "previous_limit": previous_limit}
    reaches_bar = new.bars and account.percent_reached == 100
    if line.limit_bar and reaches_bar:  # the bar goes on with no new event, under other terms
        data |= barred_traffic(line, account.rules)
    account.emit("plan.changed", "requested", **data)
    _take_options(account, old, new)
    if not reaches_bar:
        end_bars(account, PLAN_CHANGED, limit_bar=True, plan=barred_under)
    check_alerts(account, PLAN_CHANGED)


def _take_options(account: Account, old: Plan, new: Plan) -> None:
    before = options_of(account.line)
    kept = {name: before[name] if name in old.options else on for name, on in new.options.items()}
    set_options(account.line, {str(name): on for name, on in kept.items()})
    if options_of(account.line) != before:
        account.emit("options.changed", PLAN_CHANGED, **options_of(account.line))
