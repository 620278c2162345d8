"""API routes that create, preview, test, follow and control broadcasts."""

import json
import re

from pydantic import BaseModel, Field, SkipValidation

from bot.actions.broadcasts.control import (
    ControlAction,
    ControlBroadcast,
    SendTest,
    order_broadcast,
    read_broadcast,
)
from bot.actions.broadcasts.order import Order
from bot.actions.broadcasts.preview import Preview, first_send_at, preview
from bot.actions.broadcasts.recipients import (
    BroadcastOutcome,
    RecipientsPage,
    RecipientState,
    count_by_state,
    list_recipients,
    outcome_of,
)
from bot.actions.broadcasts.wording import language_used
from bot.actions.fields import InputModel, Msisdn, PageQuery
from bot.api.bodies import LARGE_BODY_BYTES
from bot.api.route import Call, Idempotent, Routes
from bot.api.routes.dry_run import DryRunQuery
from bot.ledger.context import Context
from bot.values.instants import SECOND, format_instant
from bot.values.messages import from_stored
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast

ONE = "/v1/broadcasts/{id}"
routes = Routes()


class BroadcastView(BaseModel):
    id: int
    kind: str
    state: str = Field(description="scheduled, sending, paused, done or cancelled")
    outcome: BroadcastOutcome | None = Field(description="How it went; null until it is over")
    # Validation would turn a `Message` into a plain `str`, which the console cannot translate.
    pause_cause: SkipValidation[str | None] = Field(
        description="Why it has paused itself, if it has"
    )
    texts: dict[str, str]
    fallbacks: dict[str, str] = Field(description="Languages without a text, and what they get")
    send_at: str
    expires_at: str | None
    rate: float | None
    follows_id: int | None = Field(description="The broadcast that its audience comes from")
    created_by: str
    total: int = Field(description="Counted at ordering, and exact once all have been queued")
    sent: int = Field(description="Taken by the SMSC or SMS gateway")
    delivered: int
    failed: int = Field(description="Refused by the SMSC or SMS gateway, or reported undelivered")
    skipped: int = Field(description="Withdrawn by a STOP or by cancelling, or left at expiry")
    by_state: dict[RecipientState, int] = Field(description="Each of `total`, counted once")

    @classmethod
    def of(cls, broadcast: Broadcast, context: Context) -> "BroadcastView":
        texts, interval = json.loads(broadcast.texts), broadcast.interval_micros
        missing = (language for language in context.words.languages if language not in texts)
        by_state, zone = count_by_state(broadcast), context.rules.zone
        return cls.model_validate(
            broadcast._asdict()
            | {
                "pause_cause": broadcast.pause_cause and from_stored(broadcast.pause_cause),
                "texts": texts,
                "fallbacks": {language: language_used(texts, language) for language in missing},
                "send_at": format_instant(broadcast.send_at, zone),
                "expires_at": broadcast.expires_at and format_instant(broadcast.expires_at, zone),
                "outcome": outcome_of(broadcast),
                "skipped": by_state["skipped"],
                "by_state": by_state,
                "rate": float(f"{SECOND / interval:.4g}") if interval else None,
            }
        )


class BroadcastList(BaseModel):
    broadcasts: list[BroadcastView]


class BroadcastPath(InputModel):
    id: str

    @property
    def number(self) -> int:
        """0, which no broadcast has, for an id that is not one of ours."""
        return int(self.id) if re.fullmatch("[0-9]{1,18}", self.id) else 0


class ListQuery(InputModel):
    before: int = Field(default=2**62, ge=0, lt=2**63, description="Only those with a lower id")


class RecipientsQuery(PageQuery):
    state: RecipientState | None = Field(default=None, description="Else all but `not_reached`")
    after: Msisdn | None = Field(default=None, description="The `next` of the page before")
    limit: int = Field(default=1000, ge=1, le=1000)


class TestOrder(Order):
    to: Msisdn


class TestAnswer(BaseModel):
    texts: list[str]
    broadcast_starts_at: str = Field(description="The test goes at once, also in quiet hours")


@routes.add("POST", "/v1/broadcasts", "broadcast", status=201, most_bytes=LARGE_BODY_BYTES)
async def create_broadcast(call: Call, body: Order, headers: Idempotent) -> BroadcastView:
    """Order a broadcast. With an Idempotency-Key header, a repeated request sends once."""
    broadcast = await order_broadcast(call.ledger, body, call.actor, headers.key)
    return BroadcastView.of(broadcast, call.ledger.context)


@routes.add("POST", "/v1/broadcasts/preview", "broadcast", most_bytes=LARGE_BODY_BYTES)
async def preview_broadcast(call: Call, query: DryRunQuery, body: Order) -> Preview:
    """What this order would send, and to how many. Sends nothing, with or without dry_run."""
    return await preview(call.ledger, body)


@routes.add("POST", "/v1/broadcasts/test", "broadcast", most_bytes=LARGE_BODY_BYTES)
async def send_test(call: Call, body: TestOrder) -> TestAnswer:
    """Send each of the order's texts to one number, with example figures."""
    ledger = call.ledger
    texts = await ledger.submit(SendTest(body, body.to, call.actor))
    async with ledger.database.read() as db:
        start = first_send_at(ledger.context, body, await ledger.now(db))
    return TestAnswer(
        texts=texts, broadcast_starts_at=format_instant(start, ledger.context.rules.zone)
    )


@routes.add("GET", "/v1/broadcasts", "broadcast", "read")
async def list_broadcasts(call: Call, query: ListQuery) -> BroadcastList:
    """The latest hundred broadcasts, newest first."""
    async with call.ledger.database.read() as db:
        found = await broadcasts.latest(db, query.before, 100)
    return BroadcastList(broadcasts=[BroadcastView.of(each, call.ledger.context) for each in found])


@routes.add("GET", ONE, "broadcast", "read")
async def get_broadcast(call: Call, path: BroadcastPath) -> BroadcastView:
    """A broadcast's state and live counts."""
    return BroadcastView.of(await read_broadcast(call.ledger, path.number), call.ledger.context)


@routes.add("GET", f"{ONE}/recipients", "broadcast", "read")
async def get_recipients(call: Call, path: BroadcastPath, query: RecipientsQuery) -> RecipientsPage:
    """A broadcast's recipients by number, each with its state and cause."""
    broadcast = await read_broadcast(call.ledger, path.number)
    async with call.ledger.database.read() as db:
        return await list_recipients(db, broadcast, query.state, query.after or "", query.limit)


async def _control(call: Call, path: BroadcastPath, action: ControlAction) -> BroadcastView:
    await call.ledger.submit(ControlBroadcast(path.number, action, call.actor))
    return await get_broadcast(call, path)


@routes.add("POST", f"{ONE}/pause", "broadcast")
async def pause_broadcast(call: Call, path: BroadcastPath) -> BroadcastView:
    """Stop sending, within one window of texts."""
    return await _control(call, path, "pause")


@routes.add("POST", f"{ONE}/resume", "broadcast")
async def resume_broadcast(call: Call, path: BroadcastPath) -> BroadcastView:
    """Go on from where it was paused."""
    return await _control(call, path, "resume")


@routes.add("POST", f"{ONE}/cancel", "broadcast")
async def cancel_broadcast(call: Call, path: BroadcastPath) -> BroadcastView:
    """Stop for good, within one window of texts."""
    return await _control(call, path, "cancel")
