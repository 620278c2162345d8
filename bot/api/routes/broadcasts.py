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
from bot.actions.broadcasts.preview import Preview, preview
from bot.actions.broadcasts.wording import language_used
from bot.actions.fields import InputModel, Msisdn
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
    # Validation would turn a `Message` into a plain `str`, which the console cannot translate.
    pause_cause: SkipValidation[str | None] = Field(
        description="Why it has paused itself, if it has"
    )
    texts: dict[str, str]
    fallbacks: dict[str, str] = Field(description="Languages without a text, and what they get")
    send_at: str
    rate: float | None
    created_by: str
    total: int = Field(description="Counted at ordering, and exact once all have been queued")
    sent: int = Field(description="Taken by the SMSC")
    delivered: int
    failed: int = Field(description="Refused by the SMSC, or reported undelivered")
    skipped: int = Field(description="Withdrawn from the outbox, by a STOP or by cancelling")

    @classmethod
    def of(cls, broadcast: Broadcast, context: Context) -> "BroadcastView":
        texts, interval = json.loads(broadcast.texts), broadcast.interval_micros
        missing = (language for language in context.words.languages if language not in texts)
        return cls.model_validate(
            broadcast._asdict()
            | {
                "pause_cause": broadcast.pause_cause and from_stored(broadcast.pause_cause),
                "texts": texts,
                "fallbacks": {language: language_used(texts, language) for language in missing},
                "send_at": format_instant(broadcast.send_at, context.rules.zone),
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


class TestOrder(Order):
    to: Msisdn


class TestAnswer(BaseModel):
    texts: list[str]


@routes.add("POST", "/v1/broadcasts", "broadcast", status=201)
async def create_broadcast(call: Call, body: Order, headers: Idempotent) -> BroadcastView:
    """Order a broadcast. With an Idempotency-Key header, a repeated request sends once."""
    broadcast = await order_broadcast(call.ledger, body, call.actor, headers.key)
    return BroadcastView.of(broadcast, call.ledger.context)


@routes.add("POST", "/v1/broadcasts/preview", "broadcast")
async def preview_broadcast(call: Call, query: DryRunQuery, body: Order) -> Preview:
    """What this order would send, and to how many. Sends nothing, with or without dry_run."""
    return await preview(call.ledger, body)


@routes.add("POST", "/v1/broadcasts/test", "broadcast")
async def send_test(call: Call, body: TestOrder) -> TestAnswer:
    """Send each of the order's texts to one number, with example figures."""
    return TestAnswer(texts=await call.ledger.submit(SendTest(body, body.to, call.actor)))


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
