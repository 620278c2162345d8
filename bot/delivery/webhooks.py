"""Posts every event to the operator, signed as Standard Webhooks and in order for each line."""

import asyncio
import logging
from collections.abc import Coroutine
from contextlib import suppress
from datetime import UTC, datetime

import aiohttp
from standardwebhooks import Webhook

from bot.actions.outbox.events import PUSH_LEASE, LeaseEvents, PublishedEvent, RecordPush
from bot.config.settings import webhook_key
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.values.instants import SECOND
from storage.engine.database import StorageError
from storage.tables.outbox import events
from storage.tables.outbox.events import StoredEvent

TIMEOUT_S = 8  # well inside the lease, so that no other instance repeats an open request
_AT_ONCE = 32
_POLL_S = 0.05
_PAUSE_WHEN_DOWN_S = 1.0
_DRAIN_S = 2.0

log = logging.getLogger(__name__)


class WebhookSender:
    def __init__(self, ledger: Ledger) -> None:
        settings = ledger.context.settings
        assert settings.webhook_url and settings.webhook_secret
        self._ledger = ledger
        self._url = settings.webhook_url.get_secret_value()
        self._signer = Webhook(webhook_key(settings.webhook_secret))
        self._posting: set[asyncio.Task[None]] = set()
        self._failures_in_a_row = 0

    async def run(self) -> None:
        async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as http:
            try:
                while True:
                    room = _AT_ONCE - len(self._posting)
                    # Shielded, so that stopping leaves no event leased and unposted.
                    await asyncio.shield(self._spawn(self._start_posts(http, room)))
                    await self._wait()
            finally:
                await self._finish_posts()

    async def _start_posts(self, http: aiohttp.ClientSession, room: int) -> None:
        async with self._ledger.database.read() as db:
            due = await events.pushable(db, real_time(), room)
        give_up_at = real_time() + PUSH_LEASE * 9 // 10
        leased = await self._ledger.submit(LeaseEvents([event.id for event in due])) if due else ()
        for event in due:
            if event.id in leased:
                self._spawn(self._push(http, event, give_up_at))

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

    async def _push(self, http: aiohttp.ClientSession, event: StoredEvent, give_up_at: int) -> None:
        # Past the lease, another instance may have posted this event and the ones after it.
        left_s = (give_up_at - real_time()) / SECOND
        if left_s <= 0:
            return
        failure = await self._post(http, event, min(left_s, TIMEOUT_S))
        if failure and not self._failures_in_a_row:
            log.warning("The webhook did not take event %d (%s); it is retried", event.id, failure)
        self._failures_in_a_row = self._failures_in_a_row + 1 if failure else 0
        with suppress(StorageError):  # the lease then lapses, and the event is posted again
            await self._ledger.submit(RecordPush(event, taken=failure is None))

    async def _post(
        self, http: aiohttp.ClientSession, event: StoredEvent, timeout_s: float
    ) -> str | None:
        """Returns why it failed, in words that cannot hold the URL, which may be a secret."""
        body = PublishedEvent.of(event, self._ledger.context.rules.zone).model_dump_json()
        message_id, now = f"evt_{event.id}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        timeout = aiohttp.ClientTimeout(total=timeout_s, ceil_threshold=2 * TIMEOUT_S)
        try:
            async with http.post(
                self._url, data=body, headers=headers, allow_redirects=False, timeout=timeout
            ) as answer:
                return None if 200 <= answer.status < 300 else f"status {answer.status}"
        except (aiohttp.ClientError, OSError, ValueError) as error:
            return type(error).__name__
