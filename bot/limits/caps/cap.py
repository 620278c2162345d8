"""`Cap`: the keys of a cap's TOML file, and their checks. Caps differ only in these values."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StrictBool,
    model_validator,
)

from bot.limits.plan import PLAN_NAME, Traffic, Trait, barred_as, percent_reached
from bot.values.money import CENT, format_amount, parse_amount
from storage.records import Line, Usage

ANY_LANGUAGE = "*"
STEP = 100
"""The unit of a meter's level: 100 means that one step is reached, 200 two, and so on.

Below the first step the level is 0, or the early notice's percent once that is reached.
"""


def _by_language(value: object) -> object:
    return {ANY_LANGUAGE: value} if isinstance(value, str) else value


Where = Literal["anywhere", "abroad", "at_home"]
Category = Literal["call", "sms", "mms", "data", "premium", "content", "care_call"]
Amounts = tuple[Annotated[int, BeforeValidator(parse_amount), PlainSerializer(format_amount)], ...]
Label = Annotated[str, Field(min_length=1, max_length=24)]
Price = Annotated[str, Field(min_length=1, max_length=60)]


class Cap(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)

    name: str = Field(pattern=PLAN_NAME)
    title: str = Field(min_length=1, max_length=60)
    source: str = Field(default="", max_length=100)
    label: Annotated[dict[str, Label], BeforeValidator(_by_language)]  # its name in texts

    counts: tuple[Category, ...] = Field(min_length=1)
    counts_where: Where = "anywhere"

    by_default: StrictBool
    refused_for: tuple[Trait, ...] = ()

    steps: Amounts = Field(default=(), max_length=6)
    choices: Amounts = Field(default=(), max_length=6)  # amounts for a single step; the owner picks
    early_notice_percent: int = Field(default=80, strict=True, ge=1, le=99)
    early_notice_optional: StrictBool = False

    stops: tuple[Literal[Traffic, "premium"], ...] = Field(min_length=1)
    stops_where: Where = "anywhere"
    continues: StrictBool
    excess_unchargeable: StrictBool = False
    price: Annotated[dict[str, Price], BeforeValidator(_by_language)] = {}

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        key, amounts = ("steps", self.steps) if self.steps else ("choices", self.choices)
        words = (self.title, self.source, *self.label.values(), *self.price.values())
        faults = {
            "steps: give either steps or choices": bool(self.steps) == bool(self.choices),
            f"{key}: must rise": list(amounts) != sorted(set(amounts)),
            f"{key}: must be whole cents above zero": any(a <= 0 or a % CENT for a in amounts),
            "steps: several need continues, or none but the first is reached": len(self.steps) > 1
            and not self.continues,
            "by_default: needs steps, since nobody has made a choice": self.by_default
            and bool(self.choices),
            "label: must name the cap in a language at least": not self.label,
            "label, price: holds a key of the cap; move that key above the table's heading": any(
                key in type(self).model_fields for key in (*self.label, *self.price)
            ),
            "title, source, label, price: each must be one line of text": any(
                char < " " for text in words for char in text
            ),
            "stops: may not hold self_service or incoming_sms, which a stop is told and answered "
            "by": not {"self_service", "incoming_sms"}.isdisjoint(self.stops),
        }
        if found := [fault for fault, present in faults.items() if present]:
            raise ValueError("\n".join(found))
        return self

    def is_for(self, line: Line) -> bool:
        refused = self.refused_for
        if line.kind in refused or line.customer in refused:
            return False
        return not (line.services and any(service in refused for service in line.services))

    def counts_usage(self, usage: Usage) -> bool:
        return usage.category in self.counts and _holds(self.counts_where, usage.roaming)

    def counts_kind(self, category: str, abroad: bool) -> bool:
        return category in self.counts and _holds(self.counts_where, abroad)

    def stops_traffic(self, kind: str, abroad: bool) -> bool:
        named = kind in self.stops or barred_as(kind) in self.stops
        return named and _holds(self.stops_where, abroad)

    def steps_for(self, amount_micros: int | None) -> tuple[int, ...]:
        """The steps, given the owner's choice. That stays valid if the file stops offering it."""
        return self.steps or (amount_micros or self.choices[0],)

    def level_reached(self, spent_micros: int, steps: Sequence[int]) -> int:
        level = percent_reached(spent_micros, steps[0], (self.early_notice_percent, STEP))
        if level < STEP:
            return level
        return sum(percent_reached(spent_micros, step, (STEP,)) for step in steps)


def _holds(where: Where, abroad: bool) -> bool:
    return where == "anywhere" or (where == "abroad") == abroad
