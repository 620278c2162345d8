"""Works out what a change would do to a line, by running the rules on a copy of it."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from bot.limits.account import Account, Event
from bot.limits.forecast import bar_ends_at, next_periods_bar_ends_at
from bot.limits.traffic import works_abroad
from bot.values.money import parse_amount
from storage.records import Instant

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
    # An open question stores this as a JSON list, so new fields go last and have a default.
    extra_micros: int = 0  # afterwards
    extra_change_micros: int = 0
    barred_until: Instant | None = None  # when the line works again, if nothing more is used
    next_bar_until: Instant | None = None  # the same for a bar that the next period starts with
    prolongs_bar: bool = False  # into a later period than without the change
    bar_waived: bool = False  # afterwards
    stops_roaming: bool = False  # the phone worked abroad, and will not

    @property
    def barred_next_period(self) -> bool:
        return self.next_bar_until is not None

    @property
    def total_limit_micros(self) -> int:
        return self.limit_micros + self.extra_micros

    @property
    def needs_confirmation(self) -> bool:
        """Whether the change could harm the subscriber, who must then be asked first."""
        costs = self.uses_raise or self.fee_micros > 0 or self.extra_change_micros > 0
        blocks = self.sets_bar or self.prolongs_bar or self.stops_roaming
        return costs or blocks or self.stops_monitoring or self.effect == "removed"

    def is_as_agreed(self, agreed: "Consequence | None") -> bool:
        """A question that release 0.2.0 left open lacks the later fields.

        Its yes still holds, unless those fields tell of a harm that it did not mention.
        """
        if self == agreed:
            return True
        has_new_harm = self.prolongs_bar or self.stops_roaming or self.extra_change_micros
        return not has_new_harm and self._replace(**self._field_defaults) == agreed


def predict(account: Account, change: Callable[[Account], object]) -> Consequence:
    """Tell what `change` would do, or raise its refusal. The account is left as it is."""
    draft = account.draft()
    change(draft)
    return compare(account, draft, draft.events)


def compare(original: Account, changed: Account, events: Iterable[Event]) -> Consequence:
    """The one source of what the SMS question, the dry run and the console's review say."""
    before, after = original.line, changed.line
    effect: Effect = "unchanged"
    if after.active != before.active:
        effect = "activated" if after.active else "removed"
    elif (after.plan, after.limit_micros) != (before.plan, before.limit_micros):
        effect = "changed"
    elif after.next_limit_micros != before.next_limit_micros:
        effect = "cancelled" if after.next_limit_micros is None else "scheduled"
    elif after.extra_micros != before.extra_micros:
        effect = "changed"
    next_bar_until = next_periods_bar_ends_at(changed)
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
        extra_micros=after.extra_micros,
        extra_change_micros=after.extra_micros - before.extra_micros,
        barred_until=bar_ends_at(changed),
        next_bar_until=next_bar_until,
        prolongs_bar=next_bar_until is not None
        and next_bar_until > (next_periods_bar_ends_at(original) or 0),
        bar_waived=changed.bar_waived,
        stops_roaming=works_abroad(before, original.rules)
        and not works_abroad(after, changed.rules),
    )
