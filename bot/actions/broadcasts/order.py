"""A broadcast as the operator orders it: its texts, audience and timing.

The API, the command and the console all validate their input with this one model.
"""

import json
from bisect import bisect_right
from hashlib import sha256
from typing import Annotated, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bot.actions.broadcasts.recipients import RecipientState
from bot.actions.broadcasts.wording import PLACEHOLDERS, unknown_placeholders
from bot.actions.fields import InputModel, InstantField, LanguageField, Msisdn, PlanName, plain_text
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.tables.broadcasts import audience

MAX_NUMBERS = 50_000
MAX_TEXT_CHARS = 1000
_Percent = Annotated[int, Field(strict=True, ge=0, le=1000)]


def _check_text(text: str) -> str:
    # A pasted "ä" may be two code points, which would force UCS-2. NFC joins them into one.
    text = normalize("NFC", plain_text(text.replace("\r\n", "\n"))).strip()
    if not text:
        raise ValueError(Message("the text is empty"))
    if unknown := unknown_placeholders(text):
        known = ", ".join(f"{{{name}}}" for name in PLACEHOLDERS)
        name = f"{{{unknown[0][:40]}}}"
        raise ValueError(
            Message("{name} is no placeholder; there are {names}", name=name, names=known)
        )
    return text


class FollowUp(InputModel):
    """The lines that an earlier broadcast left in any of these states."""

    id: int = Field(strict=True, ge=1, lt=2**63)
    states: list[RecipientState] = Field(min_length=1, max_length=20)


class Audience(InputModel):
    """Everything given must hold. With nothing given, everyone."""

    plans: list[PlanName] | None = Field(default=None, min_length=1, max_length=100)
    languages: list[LanguageField] | None = Field(default=None, min_length=1, max_length=100)
    barred: StrictBool | None = None
    min_percent: _Percent | None = Field(default=None, description="Has used at least this share")
    max_percent: _Percent | None = Field(default=None, description="Has used less than this share")
    numbers: Annotated[list[Msisdn], Field(fail_fast=True)] | None = Field(
        default=None, min_length=1, max_length=MAX_NUMBERS
    )
    broadcast: FollowUp | None = None

    @model_validator(mode="after")
    def _sort_numbers(self) -> Self:
        self.numbers = self.numbers and sorted(set(self.numbers))
        return self

    @property
    def depends_on_period(self) -> bool:
        return (self.barred, self.min_percent, self.max_percent) != (None, None, None)

    async def range_after(
        self, db: Connection, after: str, most: int
    ) -> audience.NumberRange | None:
        if self.numbers is None:
            return await audience.range_after(db, after, most)
        start = bisect_right(self.numbers, after)
        listed = self.numbers[start : start + most]
        return audience.NumberRange(after, listed[-1], listed) if listed else None


class Order(InputModel):
    kind: Literal["service", "marketing"]
    texts: dict[
        LanguageField,
        Annotated[
            str,
            Field(max_length=MAX_TEXT_CHARS, json_schema_extra={"minLength": 1}),
            AfterValidator(_check_text),
        ],
    ] = Field(
        min_length=1,
        description="By language. May hold {limit}, {spent}, {left}, {period_end}",
        examples=[{"en": "You have {left} left."}],
    )
    audience: Audience | None = None
    send_at: InstantField | None = Field(default=None, description="Now, unless given")
    rate: float | None = Field(
        default=None, ge=0.001, le=1_000_000, description="Recipients a second"
    )
    expires_at: InstantField | None = Field(
        default=None, description="Nothing is sent after this; the rest count as skipped"
    )

    @field_validator("expires_at")
    @classmethod
    def _is_after_the_start(cls, expires_at: int | None, info: ValidationInfo) -> int | None:
        if expires_at is not None and expires_at <= (info.data.get("send_at") or 0):
            raise ValueError(Message("the expiry must be after the start"))
        return expires_at

    def digest(self) -> str:
        """Stored with an idempotency key, so fields newer than 0.2.0 count only when given."""
        fields = self.model_dump()
        if self.expires_at is None:
            del fields["expires_at"]
        if self.audience and self.audience.broadcast is None:
            del fields["audience"]["broadcast"]
        return sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
