"""Creating a broadcast, testing it on one number, and pausing, resuming or cancelling it."""

import json
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Literal

from bot.actions.broadcasts.auto_pause import requeue_refused
from bot.actions.broadcasts.order import Audience, Order
from bot.actions.broadcasts.preview import count_recipients, example_line
from bot.actions.broadcasts.sending import withdraw
from bot.actions.broadcasts.wording import render, sender_name
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.instants import SECOND
from bot.values.messages import Message
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.lines import lines

ControlAction = Literal["pause", "resume", "cancel"]


def _unknown() -> NotFound:
    return NotFound("unknown_broadcast", "no broadcast has this id")


async def read_broadcast(ledger: Ledger, broadcast_id: int) -> Broadcast:
    async with ledger.database.read() as db:
        if found := await broadcasts.find(db, [broadcast_id]):
            return found[broadcast_id]
    raise _unknown()


async def order_broadcast(ledger: Ledger, order: Order, actor: str, key: str | None) -> Broadcast:
    """Create a broadcast. A repeat with the same idempotency `key` only returns the first one."""
    counts, _ = await count_recipients(ledger, order)
    broadcast_id = await ledger.submit(_CreateBroadcast(order, actor, key, counts.total()))
    return await read_broadcast(ledger, broadcast_id)


@dataclass(slots=True)
class _CreateBroadcast(Request[int]):
    order: Order
    actor: str
    key: str | None
    total: int

    async def apply(self, batch: Batch) -> int:
        batch.context.refuse_in_shadow()
        order = self.order
        digest = sha256(json.dumps(order.model_dump(), sort_keys=True).encode()).hexdigest()
        if self.key and (first := await broadcasts.by_key(batch.db, self.key)):
            if first.request_digest != digest:
                raise Refused("key_reused", "this idempotency key was used for another broadcast")
            return first.id
        send_at = max(order.send_at or 0, batch.now)
        broadcast_id = await broadcasts.add(
            batch.db,
            (order.audience or Audience()).model_dump_json(exclude_none=True),
            kind=order.kind,
            state="scheduled" if send_at > batch.now else "sending",
            texts=json.dumps(order.texts),
            send_at=send_at,
            interval_micros=round(SECOND / order.rate) if order.rate else 0,
            created_at=batch.now,
            created_by=self.actor,
            total=self.total,
            request_key=self.key,
            request_digest=digest,
        )
        detail = Message("{word}, {count} recipients", word=order.kind, count=self.total)
        if self.total == 1:
            detail = Message("{word}, 1 recipient", word=order.kind)
        batch.audit(self.actor, "broadcast.create", f"broadcast {broadcast_id}", detail)
        return broadcast_id


@dataclass(slots=True)
class SendTest(Request[list[str]]):
    """Sends each language's text to one number, which need not be a line. Returns the texts."""

    order: Order
    msisdn: str
    actor: str

    async def apply(self, batch: Batch) -> list[str]:
        order, context = self.order, batch.context
        context.refuse_in_shadow()
        if order.kind == "marketing" and await lines.opted_out(batch.db, [self.msisdn]):
            raise Refused("opted_out", "this number has said STOP to marketing")
        line = example_line(context, batch.now)
        bodies = [
            render(context, order.kind, order.texts, replace(line, language=language), batch.now)
            for language in order.texts
        ]
        for body in bodies:
            batch.say(self.msisdn, body, "test", source=sender_name(context, order.kind))
        batch.audit(self.actor, "broadcast.test", self.msisdn, ", ".join(order.texts))
        return bodies


@dataclass(slots=True)
class ControlBroadcast(Request[None]):
    """Pauses, resumes or cancels. Asking for the state that it is already in changes nothing."""

    broadcast_id: int
    action: ControlAction
    actor: str

    async def apply(self, batch: Batch) -> None:
        broadcast = await broadcasts.lock(batch.db, self.broadcast_id)
        if broadcast is None:
            raise _unknown()
        if self.action == "resume":
            batch.context.refuse_in_shadow()
        running = "scheduled" if broadcast.send_at > batch.now else "sending"
        state = {"pause": "paused", "resume": running, "cancel": "cancelled"}[self.action]
        if state == broadcast.state:
            return
        if broadcast.state in ("done", "cancelled"):
            raise Refused("broadcast_over", f"the broadcast is already {broadcast.state}")
        if broadcast.pause_cause:
            if self.action == "resume":
                await requeue_refused(batch, broadcast)
            broadcast = broadcast._replace(refused=None, pause_cause=None)
        await broadcasts.save_progress(batch.db, broadcast._replace(state=state))
        if state == "cancelled":
            await withdraw(batch, broadcast.id)
        batch.audit(self.actor, f"broadcast.{self.action}", f"broadcast {broadcast.id}")
