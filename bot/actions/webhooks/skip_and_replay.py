"""Giving up an event that an endpoint will not take, and sending events to it again."""

import asyncio
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.webhooks import restating
from bot.actions.webhooks.managing import lock_endpoint
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, SLICE_GAP_S, Lane, NotFound, Request
from bot.values.messages import Message
from storage.tables.events import events
from storage.tables.events.events import StoredEvent
from storage.tables.webhooks import endpoints, refusals
from storage.tables.webhooks.posts import EventSummary
from storage.tables.webhooks.queues import WebhookQueue
from storage.tables.webhooks.refusals import WebhookRefusal

ACTOR = "replay"


class SkippedEvent(NamedTuple):
    event: StoredEvent
    is_restated: bool  # a new event says how its bar or stop stands now
    is_left_untold: bool  # no event will tell the receiver whether the bar or stop is still on


async def skip(ledger: Ledger, name: str, event_id: int, actor: str) -> SkippedEvent:
    """Give one waiting event up, so that its line's later ones can go."""
    async with ledger.database.read() as db:
        event = (await events.by_id(db, [event_id])).get(event_id)
    return await ledger.submit(_SkipEvent(name, event_id, event, actor))


@dataclass(slots=True)
class _SkipEvent(Request[SkippedEvent]):
    name: str
    event_id: int
    event: StoredEvent | None
    actor: str

    def declare(self, batch: Batch) -> None:
        if self.event:
            batch.wanted_lines.add(self.event.msisdn)

    async def apply(self, batch: Batch) -> SkippedEvent:
        db, event = batch.db, self.event
        endpoint = await lock_endpoint(batch, self.name)
        if event is None or not await WebhookQueue(db, self.name).skip(event.id):
            raise not_waiting(self.event_id, self.name)
        await refusals.put(db, WebhookRefusal(event.id, self.name, skipped=True))
        await refusals.prune(db)
        is_last = await restating.is_latest_state(db, endpoint, event)
        if is_restated := is_last and await restating.may_restate(db, event):
            restating.restate(batch, event, self.actor)
        detail = Message("event {id}, {type}", id=str(event.id), type=event.type)
        batch.audit(self.actor, "webhook.skip", f"webhook {self.name}", detail)
        return SkippedEvent(event, is_restated, is_last and not is_restated)


def not_waiting(event_id: int, name: str) -> NotFound:
    detail = Message("event {id} is not waiting for {name}", id=str(event_id), name=name)
    return NotFound("not_waiting", detail)


def unknown_event(event_id: int, newest: int) -> NotFound:
    detail = Message(
        "there is no event {id}; the last is {last}", id=str(event_id), last=str(newest)
    )
    return NotFound("unknown_event", detail)


async def replay(ledger: Ledger, name: str, after: int, actor: str) -> None:
    """Queue again the endpoint's kept events after this id, except those that were skipped."""
    await ledger.submit(BeginReplay(name, after, actor))
    await finish_replay(ledger, name)


@dataclass(slots=True)
class BeginReplay(Request[None]):
    """Stores that a replay has begun, so that `finish_replay` can complete it after a crash.

    Half a replay could repeat a bar without the event that lifted it.
    """

    name: str
    after: int
    actor: str

    async def apply(self, batch: Batch) -> None:
        batch.context.refuse_in_shadow()
        endpoint = await lock_endpoint(batch, self.name)
        if self.after > (newest := await events.newest_id(batch.db)):
            raise unknown_event(self.after, newest)
        under_way = self.after if endpoint.replay_after is None else endpoint.replay_after
        begun = endpoint._replace(replay_after=min(self.after, under_way), paused_until=0)
        await endpoints.put(batch.db, begun)
        await refusals.forget_after(batch.db, self.name, self.after)
        detail = Message("after event {id}", id=str(self.after))
        batch.audit(self.actor, "webhook.replay", f"webhook {self.name}", detail)


async def finish_replay(ledger: Ledger, name: str) -> None:
    """Fill the endpoint's queue, one slice at a time."""
    while request := await _next_slice(ledger, name):
        await ledger.submit(request)
        await asyncio.sleep(SLICE_GAP_S)


async def _next_slice(ledger: Ledger, name: str) -> "_ReplaySlice | None":
    async with ledger.database.read() as db:
        endpoint = await endpoints.get(db, name)
        if endpoint is None or endpoint.removed or endpoint.replay_after is None:
            return None
        found = await events.after(db, endpoint.replay_after, None, SLICE)
        again = [event for event in found if restating.is_posted_to(endpoint, event)]
        outdated = await restating.outdated_by_replay(db, endpoint, again)
    next_after = found[-1].id if len(found) == SLICE else None
    return _ReplaySlice(name, endpoint.replay_after, next_after, again, outdated)


@dataclass(slots=True)
class _ReplaySlice(Request[None]):
    name: str
    after: int
    next_after: int | None  # None in the last slice, since newer events are queued anyway
    again: list[StoredEvent]
    outdated: list[StoredEvent]

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(event.msisdn for event in self.outdated)

    async def apply(self, batch: Batch) -> None:
        db = batch.db
        endpoint = await endpoints.lock(db, self.name)
        if endpoint is None or endpoint.removed or endpoint.replay_after != self.after:
            return  # another process has done this slice, or a new replay has begun
        skipped = await refusals.skipped_among(db, self.name, [event.id for event in self.again])
        await WebhookQueue(db, self.name).put_back(
            [
                EventSummary(event.id, event.type, event.msisdn, event.sequence)
                for event in self.again
                if event.id not in skipped
            ]
        )
        for event in self.outdated:
            restating.restate(batch, event, ACTOR)
        await endpoints.put(db, endpoint._replace(replay_after=self.next_after))
