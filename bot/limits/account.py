"""`Account`, the object that every rule works on, and the events and refusals that rules give."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

from bot.limits.caps.cap import Cap
from bot.limits.plan import Fee, Plan
from bot.values.instants import DAY, format_instant
from bot.values.money import format_amount
from storage.records import Instant, Line

EventType = Literal[
    "service.activated",
    "service.removed",
    "limit.changed",
    "limit.scheduled",
    "extra.changed",
    "lock.changed",
    "monitoring.stopped",
    "options.changed",
    "alert.raised",
    "bar.set",
    "bar.lifted",
    "fee.charged",
    "owner.changed",
    "plan.changed",
    "number.changed",
    "subscription.ended",
    "notice.undelivered",
    "cap.alert",
    "cap.stopped",
    "cap.resumed",
    "cap.changed",
    "cap.closed",
]
EventValue = str | int | bool | list[str] | None
EventData = dict[str, EventValue]


class Refused(Exception):
    """A rule forbids the change. Rules raise this before they change anything."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail


class Event(NamedTuple):
    """Something that happened to a line. Notices and webhook posts are made from events."""

    type: EventType
    at: Instant
    actor: str
    reason: str
    data: EventData
    line: Line  # a copy from that moment, so that a notice gives the figures of that moment

    @property
    def is_quiet(self) -> bool:
        return "quiet" in self.data


@dataclass(frozen=True, slots=True)
class Rules:
    """The operator's configuration that the rules read. It is the same for every line."""

    plans: Mapping[str, Plan]
    default_plan: str
    zone: tzinfo
    caps: Mapping[str, Cap] = field(default_factory=dict)  # only the caps that the operator has on
    retention: int = 180 * DAY  # how long after it occurred a record is still accepted

    @property
    def barring_plans(self) -> list[str]:
        return [name for name, plan in self.plans.items() if plan.bars]

    def is_bar_waived(self, line: Line) -> bool:
        """Whether the line works past its limit, and nothing will bar it again in this period."""
        return line.alerted_percent == 100 and not line.barred and self.plan_for(line).bars

    def plan_for(self, line: Line) -> Plan:
        """The line's plan, or the one it would get by activating."""
        if line.active:
            return self.plans[line.plan or self.default_plan]
        return self.plans.get(line.plan or self.default_plan) or self.plans[self.default_plan]


@dataclass(slots=True)
class Account:
    """One line, with the rules, the present time, and who or what is acting on it.

    Rules change `line` in place and append what happened to `events`.
    """

    line: Line
    rules: Rules
    now: Instant
    actor: str
    events: list[Event] = field(default_factory=list)
    quiet: bool = False  # no text is sent for its events, and they are marked `quiet`

    @property
    def plan(self) -> Plan:
        return self.rules.plan_for(self.line)

    @property
    def percent_reached(self) -> int:
        """The highest alert threshold that the spend reaches, of the limit with its extra."""
        return self.plan.percent_reached(self.line.spent_micros, self.line.total_limit_micros)

    @property
    def bar_waived(self) -> bool:
        return self.rules.is_bar_waived(self.line)

    def draft(self) -> "Account":
        """A copy on which to try a change without touching the real line."""
        return Account(copy(self.line), self.rules, self.now, self.actor)

    def emit(self, kind: EventType, reason: str, /, **data: EventValue) -> None:
        if self.quiet:
            data["quiet"] = True
        if self.line.reference:
            data["reference"] = self.line.reference
        self.events.append(Event(kind, self.now, self.actor, reason, data, copy(self.line)))

    def charge(self, fee: Fee, plan: Plan) -> None:
        if amount_micros := plan.fees.get(fee):
            self.emit("fee.charged", fee, amount=format_amount(amount_micros), plan=plan.name)

    def event_figures(self) -> EventData:
        """The spend, limit and period that an alert's or a bar's event reports."""
        line = self.line
        return {
            "plan": line.plan,
            "spent": format_amount(line.spent_micros),
            "carried": format_amount(line.carried_micros),
            "limit": format_amount(line.limit_micros),
            "extra": format_amount(line.extra_micros),
            "period_end": format_instant(line.period_end, self.rules.zone),
        }

    def require_service(self) -> None:
        if not self.line.active:
            raise Refused("no_service", "the line has no spending-limit service")
