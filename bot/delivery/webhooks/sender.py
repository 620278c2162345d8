"""Posts the waiting events of one webhook endpoint: many lines at once, each line's in order."""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress

import aiohttp

from bot.actions.events import PublishedEvent
from bot.actions.webhooks import leases
from bot.actions.webhooks.leases import LeaseEvents, PostFailure, PostLease, RecordPost, RenewLease
from bot.delivery.webhooks.posting import Destination, open_session, post_event
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.values.instants import SECOND
from bot.values.messages import Message
from storage.engine.database import Connection, StorageError
from storage.tables.events import events
from storage.tables.events.events import StoredEvent
from storage.tables.webhooks import endpoints
from storage.tables.webhooks.queues import PendingPost, WebhookQueue

_AT_ONCE = 32
# Retries may hang until they time out. They leave some room, so that they delay no new event.
_RETRIES_AT_ONCE = 24
_FAILURES_REMEMBERED = 10_000
_POLL_S = 0.05
_PAUSE_WHEN_DOWN_S = 1.0
_DRAIN_S = 2.0
_FORGET_ERROR_S = 120.0  # longer than the slowest retry, so the event was skipped or taken over

log = logging.getLogger(__name__)


class WebhookSender:
    """Each endpoint has its own sender and connections, so a dead endpoint delays no other."""

    def __init__(
        self,
        ledger: Ledger,
        name: str,
        on_error: Callable[[Exception | None], None] = lambda error: None,
    ) -> None:
        """`on_error` hears of each post that fails by a fault of our own, and not the receiver's.
        It gets None when that is over.
        """
        self._ledger = ledger
        self._name = name
        self._on_error = on_error
        self._error_at_s: float | None = None
        self._posting: set[asyncio.Task[None]] = set()
        self._retrying: set[asyncio.Task[None]] = set()
        self._failures_in_a_row = 0
        # These two tell an event that the receiver refuses from an outage. They hold real times.
        self._first_failed_at: dict[int, int] = {}
        self._last_success_began_at = 0

    async def run(self) -> None:
        async with open_session(self._ledger.context.settings) as http:
            try:
                while True:
                    room = _AT_ONCE - len(self._posting)
                    # Shielded, so that stopping leaves no event leased and unposted.
                    await asyncio.shield(self._spawn(self._start_posts(http, room)))
                    await self._wait()
                    if self._error_at_s and time.monotonic() - self._error_at_s > _FORGET_ERROR_S:
                        self._end_errors()
            finally:
                await self._finish_posts()
                self._end_errors()

    async def _start_posts(self, http: aiohttp.ClientSession, room: int) -> None:
        async with self._ledger.database.read() as db:
            queue = WebhookQueue(db, self._name)
            if not (due := await self._due(queue, room)):
                return
            endpoint = await endpoints.get(db, self._name)
            if endpoint is None or not leases.may_post(endpoint, real_time()):
                return
            held = await held_back(db, queue, due)
            ids = [post.id for post in due if post.msisdn not in held]
            if endpoint.gone_since:  # one post at a time finds out whether it is back
                ids = ids[:1] if room == _AT_ONCE else []
            if not (ids or held):
                return
            stored = await events.by_id(db, ids)
        leased = await self._ledger.submit(LeaseEvents(self._name, ids, held))
        for post in due:
            if leased and post.id in leased.ids:
                task = self._spawn(self._post_under_lease(http, leased, post, stored.get(post.id)))
                if post.attempts:
                    self._retrying.add(task)
                    task.add_done_callback(self._retrying.discard)

    async def _due(self, queue: WebhookQueue, room: int) -> list[PendingPost]:
        due = await queue.due(real_time(), room)
        retries = [post for post in due if post.attempts]
        if len(retries) <= (room_for_retries := _RETRIES_AT_ONCE - len(self._retrying)):
            return due
        untried = await queue.due_untried(real_time(), room - room_for_retries)
        return retries[:room_for_retries] + untried

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._posting.add(task)
        task.add_done_callback(self._posting.discard)
        return task

    async def _wait(self) -> None:
        if self._failures_in_a_row >= _AT_ONCE:  # a backlog must not hammer a dead endpoint
            await asyncio.sleep(_PAUSE_WHEN_DOWN_S)
        elif self._posting:
            await asyncio.wait(self._posting, timeout=_POLL_S)
        else:
            await asyncio.sleep(_POLL_S)

    async def _finish_posts(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                while self._posting:
                    await asyncio.wait(self._posting)
        for task in self._posting:
            task.cancel()

    async def _post_under_lease(
        self,
        http: aiohttp.ClientSession,
        leased: PostLease,
        post: PendingPost,
        event: StoredEvent | None,
    ) -> None:
        # Past the lease, another instance may have posted this event and the ones after it.
        if _left_s(leased.until) <= 0:
            return
        held, began_at, is_own_error = [leased.until], real_time(), False
        takes_others = self._last_success_began_at > self._first_failed_at.get(post.id, began_at)
        try:
            async with asyncio.timeout(_left_s(leased.until)) as deadline:
                renewing = asyncio.create_task(self._renew(post, held, deadline))
                try:
                    # Retention may have deleted an event just as a replay queued it.
                    failure = await self._post(http, leased, event) if event else None
                finally:
                    renewing.cancel()
        except TimeoutError:
            return
        except Exception as error:
            self._note_error(post, error)
            failure, is_own_error = PostFailure(Message("an error in saldobot; see its log")), True
            takes_others = False  # the receiver has refused nothing
        if failure:
            self._note_failure(post, failure)
        elif event:
            self._note_success(post, began_at)
        outcome = RecordPost(leased.endpoint, post, held, failure, takes_others)
        try:
            await self._ledger.submit(outcome)
        except Exception as error:  # the lease then lapses, and the event is posted again
            self._note_error(post, error)
        else:
            if not is_own_error:
                self._end_errors()

    def _note_error(self, post: PendingPost, error: Exception) -> None:
        if self._error_at_s is None and not isinstance(
            error, StorageError
        ):  # the ledger logs those
            log.error("Posting event %d to %s failed", post.id, self._name, exc_info=error)
        self._error_at_s = time.monotonic()
        self._on_error(error)

    def _end_errors(self) -> None:
        self._error_at_s = None
        self._on_error(None)

    def _note_success(self, post: PendingPost, began_at: int) -> None:
        self._failures_in_a_row = 0
        self._last_success_began_at = max(began_at, self._last_success_began_at)
        self._first_failed_at.pop(post.id, None)

    def _note_failure(self, post: PendingPost, failure: PostFailure) -> None:
        if not self._failures_in_a_row:
            template = "The webhook %s did not take event %d (%s); it is retried"
            log.warning(template, self._name, post.id, failure.cause)
        self._failures_in_a_row += 1
        self._first_failed_at.setdefault(post.id, real_time())
        if len(self._first_failed_at) > _FAILURES_REMEMBERED:
            del self._first_failed_at[next(iter(self._first_failed_at))]

    async def _renew(self, post: PendingPost, held: list[int], deadline: asyncio.Timeout) -> None:
        """Keep extending the lease while a post is under way. Leases are short so that another
        instance can take over quickly, and an answer may take longer than one.
        """
        while True:
            await asyncio.sleep(leases.POST_LEASE / SECOND / 3)
            held.append(until := real_time() + leases.POST_LEASE)
            with suppress(StorageError):
                is_ours = await self._ledger.submit(RenewLease(self._name, post.id, held, until))
                if not deadline.expired():
                    left_s = _left_s(until) if is_ours else 0
                    deadline.reschedule(asyncio.get_running_loop().time() + left_s)

    async def _post(
        self, http: aiohttp.ClientSession, leased: PostLease, event: StoredEvent
    ) -> PostFailure | None:
        context = self._ledger.context
        to = Destination.of(leased.endpoint, context.settings, leased.now)
        return await post_event(http, to, PublishedEvent.of(event, context.rules.zone))


def _left_s(lease: int) -> float:
    return (lease - leases.POST_LEASE // 10 - real_time()) / SECOND


async def held_back(db: Connection, queue: WebhookQueue, due: list[PendingPost]) -> dict[str, str]:
    """The numbers among `due` that must wait, each with the earlier number that it waits for.

    Queues keep events in order by number, which is what the network needs. So a renumbered line's
    events must also wait for those that are still queued under its earlier numbers.
    """
    changes = await events.renumberings(db, [post.msisdn for post in due])
    held = {}
    for post in due if changes else ():
        change = _latest_renumbering(changes, post.msisdn, post.id + 1)
        while change and (previous := json.loads(change.data).get("previous")):
            if await queue.has_before(previous, change.id):
                held[post.msisdn] = previous
                break
            change = _latest_renumbering(
                await events.renumberings(db, [previous]), previous, change.id
            )
    return held


def _latest_renumbering(changes: list[StoredEvent], msisdn: str, before: int) -> StoredEvent | None:
    return next((c for c in reversed(changes) if c.msisdn == msisdn and c.id < before), None)
