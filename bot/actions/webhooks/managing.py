"""Adding and removing webhook endpoints, rotating secrets, and skipping or replaying events."""

import asyncio
import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from bot.actions.privacy.retention import has_webhook
from bot.actions.webhooks.signing import new_secret, rotated
from bot.config.settings import is_http_url
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, NotFound, Request
from bot.limits.account import EventType, Refused
from bot.values.messages import Message
from storage.tables.events import events
from storage.tables.events.events import StoredEvent
from storage.tables.webhooks import endpoints, posts
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint
from storage.tables.webhooks.posts import EventSummary
from storage.tables.webhooks.queues import WebhookQueue

EVENT_TYPES: tuple[str, ...] = get_args(EventType)
MOST_ENDPOINTS = 20
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}")
_LONGEST_URL = 2000


class InvalidEndpoint(Refused):
    """The name, the URL or the list of types is malformed."""


@dataclass(slots=True, repr=False)
class AddEndpoint(Request[str]):
    """Returns the new endpoint's secret. `types` is None for all types, also future ones."""

    name: str
    url: str
    types: Collection[str] | None
    actor: str

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InvalidEndpoint(
                "bad_name", "a name takes up to 40 letters, digits, dots and dashes"
            )
        url = self.url
        if not (len(url) <= _LONGEST_URL and url.isprintable() and is_http_url(url)) or " " in url:
            raise InvalidEndpoint("bad_url", "the URL must be an http:// or https:// address")
        if self.types is not None:
            unknown = [name for name in self.types if name not in EVENT_TYPES]
            if unknown or not self.types:
                fault = f"{unknown[0]!r} is not an event type" if unknown else "no type is named"
                raise InvalidEndpoint(
                    "bad_type", f"{fault}; the types are {', '.join(EVENT_TYPES)}"
                )

    async def apply(self, batch: Batch) -> str:
        if self.name == DEFAULT:
            raise Refused("name_taken", f"the name {DEFAULT} belongs to SALDOBOT_WEBHOOK_URL")
        added = [each.name for each in await endpoints.every(batch.db) if each.url]
        if self.name in added:
            raise Refused("name_taken", f"there is an endpoint named {self.name}; remove it first")
        if len(added) >= MOST_ENDPOINTS:
            raise Refused("too_many", f"there can be {MOST_ENDPOINTS} endpoints; remove one first")
        secret, types = new_secret(), " ".join(sorted(set(self.types or ())))
        await endpoints.add(batch.db, WebhookEndpoint(self.name, self.url, types or None, secret))
        batch.audit(
            self.actor, "webhook.add", f"webhook {self.name}", types or Message("every type")
        )
        return secret


@dataclass(slots=True)
class SkipEvent(Request[StoredEvent]):
    """Gives one waiting event up, so that its line's later ones can go."""

    name: str
    event_id: int
    actor: str

    async def apply(self, batch: Batch) -> StoredEvent:
        await _lock(batch, self.name)
        event = (await events.by_id(batch.db, [self.event_id])).get(self.event_id)
        if event is None or not await WebhookQueue(batch.db, self.name).skip(event.id):
            raise NotFound("not_waiting", f"event {self.event_id} is not waiting for {self.name}")
        detail = Message("event {id}, {type}", id=str(event.id), type=event.type)
        batch.audit(self.actor, "webhook.skip", f"webhook {self.name}", detail)
        return event


@dataclass(slots=True)
class BeginReplay(Request[None]):
    """Stores that a replay has begun, so that `finish_change` can complete it after a crash.

    Half a replay could repeat a bar without the event that lifted it.
    """

    name: str
    after: int
    actor: str

    async def apply(self, batch: Batch) -> None:
        batch.context.refuse_in_shadow()
        endpoint = await _lock(batch, self.name)
        if self.after > (newest := await events.newest_id(batch.db)):
            raise NotFound("unknown_event", f"there is no event {self.after}; the last is {newest}")
        under_way = self.after if endpoint.replay_after is None else endpoint.replay_after
        begun = endpoint._replace(replay_after=min(self.after, under_way), paused_until=0)
        await endpoints.put(batch.db, begun)
        detail = Message("after event {id}", id=str(self.after))
        batch.audit(self.actor, "webhook.replay", f"webhook {self.name}", detail)


@dataclass(slots=True)
class RotateSecret(Request[str]):
    """Returns the new secret."""

    name: str
    actor: str

    async def apply(self, batch: Batch) -> str:
        settings = batch.context.settings
        if self.name == DEFAULT and not settings.webhook_secret:
            raise Refused(
                "no_secret",
                f"to rotate {DEFAULT}, set SALDOBOT_WEBHOOK_SECRET as the service has it",
            )
        endpoint = rotated(await _lock(batch, self.name), settings, batch.now)
        await endpoints.put(batch.db, endpoint)
        batch.audit(self.actor, "webhook.rotate", f"webhook {self.name}")
        assert endpoint.secret
        return endpoint.secret


@dataclass(slots=True)
class BeginRemoval(Request[None]):
    name: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        if self.name == DEFAULT:
            raise Refused("is_a_setting", f"to remove {DEFAULT}, unset SALDOBOT_WEBHOOK_URL")
        endpoint = await _lock(batch, self.name, even_removed=True)  # a removal that was cut short
        await endpoints.put(batch.db, endpoint._replace(removed=True))
        batch.audit(self.actor, "webhook.remove", f"webhook {self.name}")


async def _lock(batch: Batch, name: str, *, even_removed: bool = False) -> WebhookEndpoint:
    if name == DEFAULT and not await has_webhook(batch.db, batch.context.settings):
        raise NotFound("unknown_endpoint", f"{DEFAULT} is SALDOBOT_WEBHOOK_URL, which is not set")
    endpoint = await endpoints.lock(batch.db, name) if _NAME.fullmatch(name) else None
    if endpoint is None or (endpoint.removed and not even_removed):
        raise NotFound("unknown_endpoint", "no endpoint has this name; see saldobot webhook list")
    return endpoint


_GAP_S = 0.003  # between slices, so that another process can take SQLite's write lock


async def replay(ledger: Ledger, name: str, after: int, actor: str) -> None:
    """Queue again the endpoint's kept events after this id, except those from shadow mode."""
    await ledger.submit(BeginReplay(name, after, actor))
    await finish_change(ledger, name)


async def remove(ledger: Ledger, name: str, actor: str) -> None:
    await ledger.submit(BeginRemoval(name, actor))
    await finish_change(ledger, name)


async def finish_change(ledger: Ledger, name: str) -> None:
    """Fill the queue for a replay, or empty a removed endpoint's queue, one slice at a time."""
    while await ledger.submit(_ChangeQueueSlice(name)):
        await asyncio.sleep(_GAP_S)


@dataclass(slots=True)
class _ChangeQueueSlice(Request[bool]):
    """One slice of `finish_change`. Returns whether more is left."""

    name: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> bool:
        db = batch.db
        endpoint = await endpoints.lock(db, self.name)
        if endpoint and endpoint.removed:
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await events.lock_log(db)  # another instance may still be queuing for it
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await endpoints.drop(db, self.name)
        elif endpoint and endpoint.replay_after is not None:
            found = await events.after(db, endpoint.replay_after, None, SLICE)
            again = [
                EventSummary(event.id, event.type, event.msisdn, event.sequence)
                for event in found
                if endpoint.takes(event.type) and "shadow" not in json.loads(event.data)
            ]
            await WebhookQueue(db, self.name).put_back(again)
            reached = found[-1].id if len(found) == SLICE else None
            await endpoints.put(db, endpoint._replace(replay_after=reached))
            return reached is not None
        return False
