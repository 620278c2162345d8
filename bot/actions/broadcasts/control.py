"""Creating a broadcast, testing it on one number, and pausing, resuming or cancelling it."""

import json
from dataclasses import dataclass, replace
from typing import Literal

from bot.actions.broadcasts.audience import unknown_broadcast
from bot.actions.broadcasts.auto_pause import requeue_refused
from bot.actions.broadcasts.enqueue import wind_up
from bot.actions.broadcasts.order import Audience, Order
from bot.actions.broadcasts.preview import count_recipients, example_line
from bot.actions.broadcasts.wording import render, sender_name
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.instants import SECOND
from bot.values.messages import Message
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.lines import lines

ControlAction = Literal["pause", "resume", "cancel"]


async def read_broadcast(ledger: Ledger, broadcast_id: int) -> Broadcast:
    async with ledger.database.read() as db:
        if found := await broadcasts.find(db, [broadcast_id]):
            return found[broadcast_id]
    raise unknown_broadcast()


async def order_broadcast(ledger: Ledger, order: Order, actor: str, key: str | None) -> Broadcast:
    """Create a broadcast. A repeat with the same idempotency `key` only returns the first one."""
    ledger.context.refuse_in_shadow()
    counts = (await count_recipients(ledger, order)).by_language
    broadcast_id = await ledger.submit(_CreateBroadcast(order, actor, key, counts.total()))
    return await read_broadcast(ledger, broadcast_id)


@dataclass(slots=True)
class _CreateBroadcast(Request[int]):
    order: Order
    actor: str
    key: str | None
    total: int

    async def apply(self, batch: Batch) -> int:
        order, digest = self.order, self.order.digest()
        if self.key and (first := await broadcasts.by_key(batch.db, self.key)):
            if first.request_digest != digest:
                raise Refused("key_reused", "this idempotency key was used for another broadcast")
            return first.id
        if order.expires_at is not None and order.expires_at <= batch.now:
            raise Refused("already_expired", Message("the expiry has already passed"))
        send_at = max(order.send_at or 0, batch.now)
        follows = order.audience and order.audience.broadcast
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
            expires_at=order.expires_at,
            follows_id=follows.id if follows else None,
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
            raise unknown_broadcast()
        if self.action == "resume":
            batch.context.refuse_in_shadow()
        running = "scheduled" if broadcast.send_at > batch.now else "sending"
        state = {"pause": "paused", "resume": running, "cancel": "cancelled"}[self.action]
        if state == broadcast.state:
            return
        if broadcast.is_over:
            raise Refused("broadcast_over", f"the broadcast is already {broadcast.state}")
        if broadcast.pause_cause:
            if self.action == "resume":
                await requeue_refused(batch, broadcast)
            broadcast = broadcast._replace(refused=None, pause_cause=None)
        if state == "cancelled":
            broadcast = await wind_up(batch, broadcast.stopped_as(state))
        await broadcasts.save_progress(batch.db, broadcast._replace(state=state))
        batch.audit(self.actor, f"broadcast.{self.action}", f"broadcast {broadcast.id}")
