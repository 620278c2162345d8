"""Runs one line's usage through the rules, as if the line had had a given plan and limit."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import NamedTuple

from bot.limits.account import Account, Event, Rules
from bot.limits.counting import count
from bot.limits.lifecycle.service import set_service
from bot.limits.period_end import catch_up
from bot.limits.periods import next_boundary
from bot.limits.plan import Plan
from bot.limits.traffic import decide
from bot.values.money import EURO
from storage.records import Instant, Line, Usage

_TRAFFIC_OF = {"premium": "call"}


class Scenario:
    """A plan and a limit in whole euros, which the plan need not offer today."""

    def __init__(self, plan: Plan, limit_euros: int, zone: tzinfo) -> None:
        self.plan = plan.model_copy(update={"limits": (limit_euros,), "limit_range": None})
        self.limit_micros = limit_euros * EURO
        self.rules = Rules({plan.name: self.plan}, plan.name, zone)


class Replayed(NamedTuple):
    alerts: set[int]  # the percentages that fired
    barred: bool
    overshoot_micros: int
    prevented_micros: int


def replay(
    scenario: Scenario, line: Line, start: Instant, arrivals: Iterable[tuple[Instant, Usage]]
) -> Replayed:
    """Activates at `start`, and counts each record when it arrives. The clock never goes back."""
    account = Account(line, scenario.rules, start, "simulation")
    set_service(account, scenario.limit_micros)
    used_by_period_end: Counter[Instant] = Counter()
    prevented_micros = 0
    for arrived_at, usage in arrivals:
        account.now = max(account.now, arrived_at)
        catch_up(account)
        if _bar_would_stop(usage, account):
            prevented_micros += usage.amount_micros
            continue
        outcome, period_start = count(account, usage)
        # A record too late to count is on the invoice all the same.
        within = usage.occurred_at if outcome == "period_closed" else period_start
        if within is not None:
            used_by_period_end[_period_end(account, within)] += usage.amount_micros
    alerts = (event for event in account.events if event.type == "alert.raised")
    return Replayed(
        alerts={event.line.alerted_percent for event in alerts},
        barred=any(event.type == "bar.set" for event in account.events),
        overshoot_micros=sum(_overshoots(account, used_by_period_end)),
        prevented_micros=prevented_micros,
    )


def _period_end(account: Account, within: Instant) -> Instant:
    return next_boundary(within, account.line.cycle_day, account.rules.zone)


def _bar_would_stop(usage: Usage, account: Account) -> bool:
    if usage.category in ("fee", "credit"):
        return False
    for event in reversed(account.events):
        if _changed_the_bar_before(event, usage.occurred_at):
            kind = _TRAFFIC_OF.get(usage.category, usage.category)
            allowed = decide(event.line, account.rules, kind, abroad=usage.roaming).allowed
            return event.line.barred and not allowed
    return False


def _changed_the_bar_before(event: Event, at: Instant) -> bool:
    # Use that began at the very instant of the bar was already under way.
    return (
        event.at < at if event.type == "bar.set" else event.type == "bar.lifted" and event.at <= at
    )


def _overshoots(account: Account, used_by_period_end: Counter[Instant]) -> Iterator[int]:
    """Each period's own use above its limit. A carry counts only in the period that made it."""
    limit_micros, carry_micros = account.line.limit_micros, 0
    end, last_end = min(used_by_period_end, default=1), max(used_by_period_end, default=0)
    while end <= last_end:
        used_micros = used_by_period_end[end]
        excess_micros = max(0, carry_micros + used_micros - limit_micros)
        yield min(used_micros, excess_micros)
        carry_micros = excess_micros if account.plan.carries else 0
        end = _period_end(account, end)
