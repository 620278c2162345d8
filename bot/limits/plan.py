"""`Plan`: the keys of a plan's TOML file, and their checks. Plans differ only in these values."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, model_validator

from bot.values.money import EURO, parse_amount
from storage.records import OtherService

Traffic = Literal[
    "self_service",
    "call",
    "sms",
    "mms",
    "data",
    "free_call",
    "content",
    "mobile_payment",
    "included",
    "care_call",
    "incoming_call",
    "incoming_sms",
    "incoming_mms",
    "incoming_paid",
    "internet_content",
    "forwarding",
    "voicemail_forwarding",
]
# A plan's file lists neither `emergency` nor `premium`. Emergency calls are always allowed, and a
# bar treats a call or text to a premium-rate number as a call.
TrafficKind = Literal["emergency", Traffic, "premium"]
TRAFFIC_KINDS: tuple[str, ...] = get_args(TrafficKind)

PLAN_NAME = r"^[a-z0-9][a-z0-9_-]{0,39}$"

Trait = Literal["prepaid", "m2m", "company", OtherService]
Fee = Literal[
    "remove_service", "lift_bar", "change_limit", "roaming_bar_on", "roaming_bar_off", "extra"
]
WholeEuros = Annotated[int, Field(strict=True, ge=1, le=1_000_000)]
MOST_EXTRA_EUROS = 100_000
ExtraEuros = Annotated[int, Field(strict=True, ge=1, le=MOST_EXTRA_EUROS)]
Percent = Annotated[int, Field(strict=True, ge=1, le=100)]
FeeMicros = Annotated[int, BeforeValidator(parse_amount), Field(ge=0)]


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(pattern=PLAN_NAME)
    title: str = Field(max_length=60)
    term: Literal["usage_limit", "balance_limit", "reminder"]  # the service's name in texts

    limits: tuple[WholeEuros, ...] = Field(default=(), max_length=6)
    limit_range: tuple[WholeEuros, WholeEuros] | None = None
    alerts: tuple[Percent, ...]
    alert_when: Literal["reached", "exceeded"]
    bars: StrictBool
    extras: tuple[ExtraEuros, ...] = Field(default=(), max_length=6)  # that the owner may take
    extra_max: ExtraEuros | None = None  # the owner cannot take a period's extra above this

    roaming_counted: StrictBool
    late_roaming_counts_on_arrival: StrictBool
    carries: StrictBool
    carry_invoiced: StrictBool
    defers_barred_care_calls: StrictBool

    raising: Literal["next_period", "once_a_period", "at_once"]
    lowering_below_spend: Literal["stop_monitoring", "next_period", "at_once"]
    refused_for: tuple[Trait, ...]
    first_period_max_days: int = Field(default=0, strict=True, ge=0, le=56)
    restart_after_bar: StrictBool = False
    usable_abroad: StrictBool = True

    options: dict[Literal["roaming_bar", "content_bar"], StrictBool] = {}  # with their defaults
    fees: dict[Fee, FeeMicros] = {}
    when_barred: dict[Traffic, Literal["yes", "no", "at_home", "with_package"]] = {}
    ours: dict[str, str] = {}  # keys that are our decision rather than the published terms

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        unlisted = [kind for kind in get_args(Traffic) if kind not in self.when_barred]
        unknown = self.ours.keys() - _MARKABLE
        faults = {
            "title: must be one line of text": len(self.title.strip().splitlines()) != 1,
            "limits: give either limits or limit_range": bool(self.limits)
            == bool(self.limit_range),
            "limits: must rise": list(self.limits) != sorted(set(self.limits)),
            "limit_range: the lowest comes first": list(self.limit_range or ())
            != sorted(self.limit_range or ()),
            "extras: must rise": list(self.extras) != sorted(set(self.extras)),
            "extra_max: is below one of the extras": max(self.extras, default=0)
            > (self.extra_max or MOST_EXTRA_EUROS),
            "alerts: must rise and end with 100": list(self.alerts) != sorted({*self.alerts, 100}),
            "refused_for: must hold prepaid, which has no invoice": "prepaid"
            not in self.refused_for,
            "carry_invoiced: needs carries": self.carry_invoiced and not self.carries,
            "defers_barred_care_calls: needs carries": self.defers_barred_care_calls
            and not self.carries,
            f"when_barred: lacks {', '.join(unlisted)}": self.bars and bool(unlisted),
            f"ours: no such key: {', '.join(sorted(unknown))}": bool(unknown),
        }
        if found := [fault for fault, present in faults.items() if present]:
            raise ValueError("\n".join(found))
        return self

    def offers(self, limit_micros: int) -> bool:
        euros, fraction = divmod(limit_micros, EURO)
        if self.limit_range:
            return not fraction and self.limit_range[0] <= euros <= self.limit_range[1]
        return not fraction and euros in self.limits

    def percent_reached(self, spent_micros: int, limit_micros: int) -> int:
        """The highest alert threshold that this spend has reached, or 0."""
        only_above = self.alert_when == "exceeded"
        return percent_reached(spent_micros, limit_micros, self.alerts, only_above=only_above)


def barred_as(kind: str) -> str:
    """The row of a plan's `when_barred` that decides this kind of traffic."""
    return "call" if kind == "premium" else kind


# The keys that `ours` may name. `lowering` and `when_barred.emergency` are not keys of a plan: they
# are the same on every plan, but only some plans' published terms state them.
_MARKABLE = {*Plan.model_fields, "lowering", *(f"when_barred.{kind}" for kind in TRAFFIC_KINDS)}


def percent_reached(
    spent_micros: int, limit_micros: int, percents: Sequence[int], *, only_above: bool = False
) -> int:
    """The highest of the rising `percents` of the limit that the spend has reached, or 0."""
    for percent in reversed(percents):
        if spent_micros * 100 >= limit_micros * percent + only_above:
            return percent
    return 0
