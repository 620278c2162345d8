"""The bookkeeping of posts: leasing events, and recording how each attempt ended."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import Request
from bot.values.instants import HOUR, MINUTE, SECOND
from storage.tables.webhooks import endpoints
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint
from storage.tables.webhooks.queues import PendingPost, WebhookQueue

POST_LEASE = 12 * SECOND  # renewed while an answer is awaited
_FIRST_RETRY, _SLOWEST_RETRY = SECOND // 2, MINUTE
# What a Retry-After can do at most to its event, and to the endpoint's other lines and their bars.
_LONGEST_RETRY_AFTER, _LONGEST_PAUSE = HOUR, MINUTE
_HELD_BACK_FOR = SECOND // 4


class PostLease(NamedTuple):
    ids: set[int]
    until: int
    endpoint: WebhookEndpoint  # as it stands now, so that a rotation acts at once
    now: int  # business time


class PostFailure(NamedTuple):
    cause: str  # in words that cannot hold the URL, which may be a secret
    retry_after: int = 0
    is_overloaded: bool = False  # then `retry_after` is for every line


@dataclass(slots=True)
class LeaseEvents(Request[PostLease | None]):
    endpoint: str
    ids: list[int]
    held_back: dict[str, str] = field(default_factory=dict)

    async def apply(self, batch: Batch) -> PostLease | None:
        endpoint, now = await endpoints.get(batch.db, self.endpoint), batch.last_sequence
        if endpoint is None or not may_post(endpoint, now):
            return None
        queue, until = WebhookQueue(batch.db, self.endpoint), batch.next_sequence() + POST_LEASE
        leased = await queue.lease(self.ids, now, until)
        if self.held_back:  # they make way, above all for what they wait for
            await queue.move(self.held_back.values(), now, 0)
            await queue.move(self.held_back.keys(), now, now + _HELD_BACK_FOR)
        return PostLease(leased, until, endpoint, batch.now) if leased else None


def may_post(endpoint: WebhookEndpoint, now: int) -> bool:
    is_paused = now < endpoint.paused_until <= now + 2 * _LONGEST_PAUSE  # or a clock went back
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


class _Outcomes(BatchBuffer):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.taken = defaultdict[str, list[RecordPost]](list)
        self.failures: dict[str, tuple[str, int]] = {}

    async def close(self) -> None:
        db = self.batch.db
        for name, pushes in sorted(self.taken.items()):
            leases = [lease for push in pushes for lease in push.leases]
            await WebhookQueue(db, name).mark_taken([push.post.id for push in pushes], leases)
        for name, (cause, paused_until) in self.failures.items():
            await endpoints.note_failure(db, name, cause, paused_until)


@dataclass(slots=True)
class RecordPost(Request[None]):
    """Leaves the event alone if it has been taken over, skipped or queued anew meanwhile."""

    endpoint: str
    post: PendingPost
    leases: list[int]
    failure: PostFailure | None

    async def apply(self, batch: Batch) -> None:
        outcomes, now = batch.buffer(_Outcomes), batch.last_sequence
        if self.failure is None:
            outcomes.taken[self.endpoint].append(self)
            return
        cause, asked, is_overloaded = self.failure
        usual = min(_FIRST_RETRY << min(self.post.attempts, 10), _SLOWEST_RETRY)
        wait = max(random.randint(usual * 3 // 4, usual), min(asked, _LONGEST_RETRY_AFTER))
        await WebhookQueue(batch.db, self.endpoint).retry(self.post, self.leases, now, now + wait)
        pause = now + min(asked, _LONGEST_PAUSE) if is_overloaded and asked else 0
        _, earlier_pause = outcomes.failures.get(self.endpoint, ("", 0))
        outcomes.failures[self.endpoint] = cause, max(pause, earlier_pause)


@dataclass(slots=True)
class ReleaseLeases(Request[None]):
    """For the only instance of a database, which need not wait out its own old leases."""

    within: int = POST_LEASE

    async def apply(self, batch: Batch) -> None:
        for name in {DEFAULT, *(each.name for each in await endpoints.every(batch.db))}:
            await WebhookQueue(batch.db, name).release_all(
                batch.last_sequence, batch.last_sequence + self.within
            )
