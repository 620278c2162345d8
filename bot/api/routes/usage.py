"""API routes by which billing sends usage records, and voids wrong ones."""

import asyncio
import re
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import closing
from itertools import islice
from typing import Annotated, Literal, NotRequired, TypeAlias

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    SkipValidation,
    StrictBool,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    field_validator,
    with_config,
)
from typing_extensions import TypedDict

from bot.actions.clock import postponed_by_clock_skew
from bot.actions.fields import AmountField, InputModel, InstantField, Msisdn, PlainText
from bot.actions.lines.corrections import Voided, VoidUsage
from bot.actions.lines.review import review
from bot.actions.lines.urgent_first import in_turns, slices_urgent_first
from bot.actions.lines.usage import RecordUsage, UsageResult
from bot.actions.loads.effects import Effects
from bot.actions.loads.feed_health import FromFeed
from bot.actions.loads.preview import LoadPreview
from bot.actions.loads.tracking import BeginLoad, LoadOrigin, LoadSlice
from bot.api.bodies import LARGE_BODY_BYTES
from bot.api.problems import Problem
from bot.api.route import Call, Routes
from bot.api.routes.dry_run import ChangeQuery, DryRunQuery
from bot.api.views import ConsequenceView
from bot.ledger.context import Context
from bot.ledger.request import Request
from bot.limits.counting import NOT_COUNTED
from bot.values.validation import describe
from storage.records import Usage

MAX_RECORDS = 10_000
_MAX_ID_CHARS = 256
_FAULTS_SHOWN = 3  # of one record
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_CODES = {
    "id": "invalid_id",
    "replaces": "invalid_id",
    "msisdn": "invalid_number",
    "amount": "invalid_amount",
    "category": "invalid_category",
    "occurred_at": "invalid_time",
}
routes = Routes()

_Send: TypeAlias = Callable[[RecordUsage, int], Awaitable[UsageResult]]
"""Runs a slice. It is also told how many of its records were malformed."""


def _record_id(value: object) -> str:
    text = str(value) if type(value) is int else value
    if type(text) is not str or not 0 < len(text) <= _MAX_ID_CHARS or not text.isprintable():
        raise ValueError(f"must be 1 to {_MAX_ID_CHARS} printable characters")
    return text


def _stored_id(value: object) -> str:
    """A file's ids may also hold what is not printable, such as a no-break space."""
    text = str(value) if type(value) is int else value
    if type(text) is not str or not 0 < len(text) <= _MAX_ID_CHARS or _UNSTORABLE.search(text):
        raise ValueError(f"must be 1 to {_MAX_ID_CHARS} characters of text")
    return text


_ID_SCHEMA = WithJsonSchema(
    {"type": "string", "minLength": 1, "maxLength": _MAX_ID_CHARS, "description": "Printable"}
)
RecordId = Annotated[str, PlainValidator(_record_id), _ID_SCHEMA]
StoredId = Annotated[str, PlainValidator(_stored_id), _ID_SCHEMA]


@with_config(ConfigDict(extra="forbid"))
class UsageRecord(TypedDict):
    id: RecordId
    msisdn: Msisdn
    amount: AmountField
    category: Literal[
        "call", "sms", "mms", "data", "premium", "content", "care_call", "fee", "credit"
    ]
    occurred_at: InstantField
    roaming: NotRequired[StrictBool | None]
    replaces: NotRequired[
        Annotated[StoredId | None, Field(description="The id of the record that this one corrects")]
    ]


class UsageBody(InputModel):
    # Validated one by one, so that a bad record is rejected alone.
    records: list[SkipValidation[UsageRecord]] = Field(
        description="A bad one is listed in `rejected`, and the rest are taken",
        max_length=MAX_RECORDS,
    )
    load: PlainText | None = Field(
        default=None,
        min_length=1,
        max_length=200,
        description="A name. This token's batches of that name are one load, which can be undone",
    )
    same_id: Literal["reject", "replace"] | None = Field(
        default=None, description="With `replace`, a known id with other content corrects it"
    )

    @field_validator("records", mode="before")
    @classmethod
    def _refuse_too_many(cls, records: object) -> object:
        """This has a code of its own, which tells the sender to split the batch."""
        if isinstance(records, list) and len(records) > MAX_RECORDS:
            raise Problem(413, "too_many_records", f"a batch takes up to {MAX_RECORDS} records")
        return records


class RejectedRecord(BaseModel):
    index: int
    code: str
    detail: str


class UsageAnswer(BaseModel):
    accepted: int
    duplicates: int
    rejected: list[RejectedRecord]
    not_counted: dict[str, int] = Field(
        description="Accepted records that added nothing to a limit, by reason: "
        + ", ".join(NOT_COUNTED.values())
    )
    never_counted: dict[str, int] = Field(
        default={},
        exclude_if=lambda counts: not counts,
        description="Duplicates that added nothing when they first came, by the same reasons. "
        "To count them, undo their load or send corrections. Left out if there are none",
    )
    load: int | None = Field(
        default=None, exclude_if=lambda load: load is None, description="Only if `load` was given"
    )


class ForeseenUsage(UsageAnswer, Effects):
    """The answer to a dry run."""


class RecordPath(InputModel):
    id: StoredId


class VoidedRecord(BaseModel):
    id: str
    voided: bool = Field(description="False only in a dry run")
    replaced_by: str | None = Field(description="Its correction, which this call leaves alone")


class ForeseenVoid(VoidedRecord):
    consequence: ConsequenceView = Field(description="For the record's line, unless that has ended")


_validate = TypeAdapter(UsageRecord).validator.validate_python
_KEYS = frozenset(UsageRecord.__annotations__)


@routes.add("POST", "/v1/usage", "usage", most_bytes=LARGE_BODY_BYTES)
async def post_usage(
    call: Call, query: DryRunQuery, body: UsageBody
) -> UsageAnswer | ForeseenUsage:
    """Take rated usage, each line's in order. Answered once durable, and safe to repeat."""
    ledger = call.ledger
    if query.dry_run:
        with closing(LoadPreview(ledger)) as preview:

            async def foresee(request: RecordUsage, malformed: int) -> UsageResult:
                # A preview may run without ever yielding to the event loop, so let others run.
                await asyncio.sleep(0)
                return await preview.run(request)

            answer = await _take(call, body, None, foresee)
            return ForeseenUsage(**dict(answer), **dict(preview.effects()))
    load_id = None
    if body.load:
        origin = LoadOrigin("api", body.load, call.actor)
        load_id = (await ledger.submit(BeginLoad(origin, feed_of(call.actor)))).id

    async def store(request: RecordUsage, malformed: int) -> UsageResult:
        if load_id:
            return (await ledger.submit(LoadSlice(load_id, request, malformed))).result
        return await ledger.submit(FromFeed(feed_of(call.actor), request, malformed))

    return await _take(call, body, load_id, store)


def feed_of(actor: str) -> str:
    """A stored token's name. The token of SALDOBOT_API_TOKEN has none."""
    return actor.partition(":")[2] or "api"


async def _take(call: Call, body: UsageBody, load_id: int | None, send: _Send) -> UsageAnswer:
    answer = UsageAnswer(accepted=0, duplicates=0, rejected=[], not_counted={}, load=load_id)
    indexes: list[int] = []
    records: list[Usage] = []
    async for piece in in_turns(call.ledger, list(enumerate(body.records))):
        valid_indexes, valid = _read(piece, call.ledger.context, answer.rejected)
        indexes += valid_indexes
        records += valid
    malformed, same_id = len(answer.rejected), body.same_id == "replace"
    if malformed and not records:  # sent all the same, so that its feed and its load count them
        await send(RecordUsage([], call.actor, same_id=same_id, load_id=load_id), malformed)
    async for positions in slices_urgent_first(call.ledger, records):
        chosen = [records[position] for position in positions]
        tally = await send(
            RecordUsage(chosen, call.actor, same_id=same_id, load_id=load_id), malformed
        )
        malformed = 0
        answer.never_counted = dict(tally.never_counted + Counter(answer.never_counted))
        answer.accepted += tally.accepted
        answer.duplicates += tally.duplicates
        answer.not_counted = dict(tally.not_counted + Counter(answer.not_counted))
        answer.rejected += (
            RejectedRecord(index=indexes[positions[at]], code=code, detail=f"{field}: {detail}")
            for at, field, code, detail in tally.rejected
        )
    if put_off := await postponed_by_clock_skew(
        call.ledger, (each.code for each in answer.rejected)
    ):
        raise put_off
    answer.rejected.sort(key=lambda rejected: rejected.index)
    return answer


def _read(
    given: Sequence[tuple[int, object]], context: Context, rejected: list[RejectedRecord]
) -> tuple[list[int], list[Usage]]:
    indexes, records = [], []
    for index, fields in given:
        if type(fields) is dict and len(fields) > len(_KEYS):
            fields = _with_few_unknown_keys(fields)
        try:
            valid = _validate(fields, context=context)
        except ValidationError as error:
            field = "".join(map(str, error.errors()[0]["loc"][:1]))
            detail = "; ".join(describe(error)[:_FAULTS_SHOWN])[:300]
            rejected.append(
                RejectedRecord(index=index, code=_CODES.get(field, "malformed"), detail=detail)
            )
        else:
            indexes.append(index)
            records.append(
                Usage(
                    valid["id"],
                    valid["msisdn"],
                    valid["amount"],
                    valid["category"],
                    valid["occurred_at"],
                    valid.get("roaming") or False,
                    valid.get("replaces"),
                )
            )
    return indexes, records


def _with_few_unknown_keys(fields: dict[str, object]) -> dict[str, object]:
    """Each unknown key costs a validation error, so keep only as many as the answer names."""
    unknown = islice((key for key in fields if key not in _KEYS), _FAULTS_SHOWN)
    return {key: fields[key] for key in (*(fields.keys() & _KEYS), *unknown)}


@routes.add("DELETE", "/v1/usage/{id}", "usage", "care")
async def void_usage(
    call: Call, path: RecordPath, query: ChangeQuery
) -> VoidedRecord | ForeseenVoid:
    """Void a mis-rated record. Below the limit the bar lifts. The id stays used."""
    request: Request[Voided] = VoidUsage(path.id, call.actor)
    if query.dry_run or query.notify:  # both need the line, which only the record knows
        record, account = await call.ledger.dry_run(request)
        if query.dry_run:
            answer = VoidedRecord(id=path.id, voided=False, replaced_by=record.replaced_by)
            if account is None:
                return answer
            reviewed = await review(call.ledger, record.msisdn, request)
            consequence = ConsequenceView.of(reviewed.consequence, reviewed.after)
            return ForeseenVoid(**dict(answer), consequence=consequence)
        if account:
            request = query.request(record.msisdn, request)
    record = (await call.ledger.submit(request)).record
    return VoidedRecord(id=path.id, voided=True, replaced_by=record.replaced_by)
