"""Decides whether a line may make a call, send a text or use data. The network enforces it."""

from typing import NamedTuple, cast

from bot.limits.account import EventData, Rules
from bot.limits.caps.status import stopping_caps
from bot.limits.plan import TRAFFIC_KINDS, Plan, Traffic, barred_as
from storage.records import Line

_KINDS = [kind for kind in TRAFFIC_KINDS if kind != "emergency"]  # those that a bar can stop
_CONTENT = frozenset({"content", "internet_content", "mobile_payment"})


class Decision(NamedTuple):
    allowed: bool
    reason: str


def decide(line: Line, rules: Rules, kind: str, *, abroad: bool = False) -> Decision:
    decision = _by_plan(line, rules, kind, abroad)
    stops = stopping_caps(line, rules) if line.caps.meters and decision.allowed else ()
    if any(cap.stops_traffic(kind, abroad) for cap in stops):
        return Decision(False, "cap")
    return decision


def works_abroad(line: Line, rules: Rules) -> bool:
    """False if the line's plan or its roaming bar refuses all use abroad, barred or not."""
    return _by_plan(line, rules, "call", True).reason not in ("not_usable_abroad", "roaming_bar")


def barred_traffic(line: Line, rules: Rules) -> EventData:
    """For an event: the kinds of traffic that the line's bar stops, at home and abroad."""
    barring = _barring_plans(line, rules)

    def stopped(abroad: bool) -> list[str]:
        kinds = {k for plan in barring for k in _KINDS if not _allows_barred(plan, line, k, abroad)}
        return [kind for kind in _KINDS if kind in kinds]

    return {"traffic": stopped(abroad=False), "traffic_abroad": stopped(abroad=True)}


def _by_plan(line: Line, rules: Rules, kind: str, abroad: bool) -> Decision:
    if kind == "emergency":
        return Decision(True, "emergency")
    service = [rules.plan_for(line)] if line.active else []
    kept = [rules.plans[line.kept_bar_plan]] if line.kept_bar_plan else []
    if abroad and not all(plan.usable_abroad for plan in service + kept):
        return Decision(False, "not_usable_abroad")
    if abroad and line.roaming_bar:
        return Decision(False, "roaming_bar")
    if line.content_bar and kind in _CONTENT:
        return Decision(False, "content_bar")
    if not line.barred:
        return Decision(True, "not_barred")
    if all(_allows_barred(plan, line, kind, abroad) for plan in _barring_plans(line, rules)):
        return Decision(True, "allowed_while_barred")
    return Decision(False, "barred")


def _barring_plans(line: Line, rules: Rules) -> list[Plan]:
    kept = [rules.plans[line.kept_bar_plan]] if line.kept_bar_plan else []
    return kept + ([rules.plan_for(line)] if line.active and line.limit_bar else [])


def _allows_barred(plan: Plan, line: Line, kind: str, abroad: bool) -> bool:
    unlisted = "no" if plan.bars else "yes"  # a plan may be edited to bar no more while bars last
    match plan.when_barred.get(cast(Traffic, barred_as(kind)), unlisted):
        case "at_home":
            return not abroad
        case "with_package":
            return "package" in line.services
        case answer:
            return answer == "yes"
