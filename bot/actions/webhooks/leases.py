"""Leases webhook events to the instance that will post them, and records how each post ended.

A lease reserves an event for a short time, so that two instances do not post it at once. If its
holder dies, the lease expires and another instance takes over.
"""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import Request
from bot.values.instants import HOUR, MINUTE, SECOND
from bot.values.messages import to_stored
from storage.tables.webhooks import endpoints, refusals
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint
from storage.tables.webhooks.queues import PendingPost, WebhookQueue
from storage.tables.webhooks.refusals import WebhookRefusal

POST_LEASE = 12 * SECOND  # renewed while an answer is awaited
_FIRST_RETRY, _SLOWEST_RETRY = SECOND // 2, MINUTE
# The longest that a Retry-After header may delay its own event, and the whole endpoint. The second
# is short, because other lines' bars wait meanwhile.
_LONGEST_RETRY_AFTER, _LONGEST_PAUSE = HOUR, MINUTE
_FIRST_PAUSE_WHEN_GONE = 5 * SECOND
_HELD_BACK_FOR = SECOND // 4


class PostLease(NamedTuple):
    ids: set[int]
    until: int
    endpoint: WebhookEndpoint  # freshly read, so that a new secret is used at once
    now: int  # business time


class PostFailure(NamedTuple):
    cause: str  # never quotes the URL, which may be a secret
    retry_after: int = 0
    is_overloaded: bool = False  # if so, `retry_after` pauses the whole endpoint
    is_gone: bool = False  # status 410
    answer: str = ""  # how the answer's body begins


@dataclass(slots=True)
class LeaseEvents(Request[PostLease | None]):
    endpoint: str
    ids: list[int]
    # Renumbered lines that must wait, each with the earlier number whose events go first.
    held_back: dict[str, str] = field(default_factory=dict)

    async def apply(self, batch: Batch) -> PostLease | None:
        endpoint, now = await endpoints.get(batch.db, self.endpoint), batch.last_sequence
        if endpoint is None or not may_post(endpoint, now):
            return None
        queue, until = WebhookQueue(batch.db, self.endpoint), batch.next_sequence() + POST_LEASE
        leased = await queue.lease(self.ids, now, until)
        if self.held_back:  # move the earlier numbers to the front, and the waiting ones back
            await queue.move(self.held_back.values(), now, 0)
            await queue.move(self.held_back.keys(), now, now + _HELD_BACK_FOR)
        return PostLease(leased, until, endpoint, batch.now) if leased else None


def may_post(endpoint: WebhookEndpoint, now: int) -> bool:
    # A pause that ends further ahead than we ever set is ignored: the clock has gone back.
    is_paused = now < endpoint.paused_until <= now + 2 * _LONGEST_PAUSE
    return not (is_paused or endpoint.is_changing)


@dataclass(slots=True)
class RenewLease(Request[bool]):
    endpoint: str
    event: int
    leases: list[int]
    until: int

    async def apply(self, batch: Batch) -> bool:
        return await WebhookQueue(batch.db, self.endpoint).renew(
            self.event, self.leases, self.until
        )


class _EndpointTrouble(NamedTuple):
    cause: str = ""
    paused_until: int = 0
    gone_since: int | None = None


class _PostOutcomes(BatchBuffer):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.taken = defaultdict[str, list[RecordPost]](list)
        self.troubles: dict[str, _EndpointTrouble] = {}

    async def close(self) -> None:
        db = self.batch.db
        for name, records in sorted(self.taken.items()):
            leases = [lease for record in records for lease in record.leases]
            await WebhookQueue(db, name).mark_taken([record.post.id for record in records], leases)
            if retried := [record.post.id for record in records if record.post.attempts]:
                await refusals.forget(db, name, retried)
            if any(record.endpoint.gone_since for record in records):
                await endpoints.note_return(db, name)
        for name, (cause, paused_until, gone_since) in self.troubles.items():
            await endpoints.note_failure(db, name, to_stored(cause), paused_until, gone_since)


@dataclass(slots=True)
class RecordPost(Request[None]):
    """Stores a post's outcome, unless the event was taken over, skipped or replayed meanwhile."""

    endpoint: WebhookEndpoint
    post: PendingPost
    leases: list[int]
    failure: PostFailure | None
    takes_others: bool = False  # it has taken another event since this one first failed

    async def apply(self, batch: Batch) -> None:
        outcomes, now, name = batch.buffer(_PostOutcomes), batch.last_sequence, self.endpoint.name
        if (failure := self.failure) is None:
            outcomes.taken[name].append(self)
            return
        usual = min(_FIRST_RETRY << min(self.post.attempts, 10), _SLOWEST_RETRY)
        asked = min(failure.retry_after, _LONGEST_RETRY_AFTER)
        due = now + max(random.randint(usual * 3 // 4, usual), asked)
        is_ours = await WebhookQueue(batch.db, name).retry(self.post, self.leases, now, due)
        takes_others = self.takes_others and not self.endpoint.gone_since  # it did, before it went
        if is_ours and takes_others and not failure.is_overloaded:
            refusal = WebhookRefusal(self.post.id, name, to_stored(failure.cause), failure.answer)
            await refusals.put(batch.db, refusal)

        pause, gone_since = asked if failure.is_overloaded else 0, None
        if failure.is_gone and not takes_others:  # else the 410 is about this event alone
            gone_since = self.endpoint.gone_since or now
            pause = max(_FIRST_PAUSE_WHEN_GONE, now - gone_since)  # so each pause doubles
        earlier = outcomes.troubles.get(name, _EndpointTrouble())
        paused_until = max(pause and now + min(pause, _LONGEST_PAUSE), earlier.paused_until)
        outcomes.troubles[name] = _EndpointTrouble(
            failure.cause, paused_until, gone_since or earlier.gone_since
        )


@dataclass(slots=True)
class ReleaseLeases(Request[None]):
    """Ends all leases. A database's only instance does this at start, instead of waiting for the
    leases of its previous run to expire.
    """

    within: int = POST_LEASE

    async def apply(self, batch: Batch) -> None:
        for name in {DEFAULT, *(each.name for each in await endpoints.every(batch.db))}:
            await WebhookQueue(batch.db, name).release_all(
                batch.last_sequence, batch.last_sequence + self.within
            )
