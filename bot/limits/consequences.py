"""Works out what a change would do to a line, by running the rules on a copy of it."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from bot.limits.account import Account, Event
from bot.values.money import parse_amount
from storage.records import Instant, Line

Effect = Literal["activated", "removed", "changed", "scheduled", "cancelled", "unchanged"]


class Consequence(NamedTuple):
    """The outcome of a change, as it is shown to someone who must agree to it.

    It leaves out the spend on purpose. Two values are equal as long as the outcome is the same, so
    usage that arrives between the question and the yes does not force a new question.
    """

    effect: Effect
    limit_micros: int  # in force afterwards
    next_limit_micros: int | None
    period_end: Instant
    barred: bool  # afterwards
    sets_bar: bool
    lifts_bar: bool
    monitoring: bool  # afterwards
    stops_monitoring: bool
    uses_raise: bool
    fee_micros: int

    @property
    def needs_confirmation(self) -> bool:
        """Whether the change could harm the subscriber, who must then be asked first."""
        costs = self.uses_raise or self.fee_micros > 0
        return costs or self.sets_bar or self.stops_monitoring or self.effect == "removed"


def predict(account: Account, change: Callable[[Account], object]) -> Consequence:
    """Tell what `change` would do, or raise its refusal. The account is left as it is."""
    draft = account.draft()
    change(draft)
    return compare(account.line, draft.line, draft.events)


def compare(before: Line, after: Line, events: Iterable[Event]) -> Consequence:
    effect: Effect = "unchanged"
    if after.active != before.active:
        effect = "activated" if after.active else "removed"
    elif (after.plan, after.limit_micros) != (before.plan, before.limit_micros):
        effect = "changed"
    elif after.next_limit_micros != before.next_limit_micros:
        effect = "cancelled" if after.next_limit_micros is None else "scheduled"
    fees = (event.data["amount"] for event in events if event.type == "fee.charged")
    return Consequence(
        effect=effect,
        limit_micros=after.limit_micros,
        next_limit_micros=after.next_limit_micros,
        period_end=after.period_end,
        barred=after.barred,
        sets_bar=after.barred and not before.barred,
        lifts_bar=before.barred and not after.barred,
        monitoring=after.monitoring,
        stops_monitoring=after.active and before.monitoring and not after.monitoring,
        uses_raise=after.raise_used_until > before.raise_used_until,
        fee_micros=sum(map(parse_amount, fees)),
    )
