"""Pydantic field types for operators' input: phone numbers, amounts, instants, plans."""

import re
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from bot.config.plan_files import DEFAULT_PLAN
from bot.ledger.context import Context
from bot.limits.extras import check_extra
from bot.values.instants import parse_instant
from bot.values.messages import Message
from bot.values.money import EURO, MAX_AMOUNT_MICROS, parse_amount
from bot.values.numbers import NumberError
from storage.records import LONGEST_NAME, LONGEST_REFERENCE

MAX_ITEMS = 100  # in a list or a mapping whose field sets no `max_length`

_LOST_PLUS = re.compile(r" (?=[1-9][0-9]{6,}\Z)")
_UNSTORABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


class InputModel(BaseModel):
    """Validate with `model_validate(values, context=ledger.context)`."""

    model_config = ConfigDict(extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _limit_items(cls, value: object, info: ValidationInfo) -> object:
        """Count the items before any is validated, since each wrong one costs time and memory."""
        if isinstance(value, list | dict) and info.field_name:
            rules = cls.model_fields[info.field_name].metadata
            most = next((r.max_length for r in rules if hasattr(r, "max_length")), MAX_ITEMS)
            if len(value) > most:
                kind = "List" if isinstance(value, list) else "Dictionary"
                sizes = {"field_type": kind, "max_length": most, "actual_length": len(value)}
                raise PydanticKnownError("too_long", sizes)
        return value


class PageQuery(InputModel):
    """The query string of a listing.

    A blank parameter counts as absent, so that the first page can have an empty cursor. An
    unescaped plus arrives as a space. It is put back, or a foreign number would be read as a local
    one.
    """

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, given: dict[str, str]) -> dict[str, str]:
        return {
            name: "+" + value[1:] if _LOST_PLUS.match(value) else value
            for name, value in given.items()
            if value
        }


def plain_text(text: str) -> str:
    if found := _UNSTORABLE.search(text):
        raise ValueError(
            Message("holds the control or broken character {code}", code=f"U+{ord(found[0]):04X}")
        )
    return text


def _one_row(text: str) -> str:
    return " ".join(plain_text(text).split())


def _context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _number(value: object, info: ValidationInfo) -> str:
    if type(value) not in (str, int):
        raise NumberError("not a phone number; give it as a string")
    return _context(info).numbers.parse(str(value))


def _language(value: str, info: ValidationInfo) -> str:
    if value not in (languages := _context(info).words.languages):
        raise ValueError(Message("the languages are {names}", names=", ".join(languages)))
    return value


def _plan(value: str, info: ValidationInfo) -> str:
    if value not in (plans := _context(info).rules.plans):
        raise ValueError(Message("the plans are {names}", names=", ".join(plans)))
    return value


def _documented(description: str, example: str, **more: object) -> WithJsonSchema:
    """A field's OpenAPI schema. What a schema cannot express goes in the description."""
    usual = {"type": "string", "minLength": 1, "description": description, "examples": [example]}
    return WithJsonSchema(usual | more)


Msisdn = Annotated[
    str,
    PlainValidator(_number),
    _documented(
        "A possible phone number, in E.164 or as it is written at home",
        "+358401234567",
        minLength=7,
    ),
]
AmountField = Annotated[
    int,
    PlainValidator(parse_amount),
    _documented(
        "Euros, with up to six decimals",
        "12.50",
        type=["string", "number"],
        minimum=-MAX_AMOUNT_MICROS // EURO,
        maximum=MAX_AMOUNT_MICROS // EURO,
    ),
]
InstantField = Annotated[
    int,
    PlainValidator(parse_instant),
    _documented(
        "With a zone, in the years 1970 to 9000", "2027-03-10T08:15:00+02:00", format="date-time"
    ),
]
LanguageField = Annotated[
    str, AfterValidator(_language), _documented("A language of the texts", "fi")
]
PlanName = Annotated[
    str, AfterValidator(_plan), _documented("One that `saldobot plans` lists", DEFAULT_PLAN)
]
LineName = Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(_one_row)]
Reference = Annotated[str, Field(max_length=LONGEST_REFERENCE), AfterValidator(_one_row)]
PlainText = Annotated[str, AfterValidator(plain_text)]

ExtraField = Annotated[AmountField, AfterValidator(check_extra)]
