"""Sends the outbox's texts through the transport, and keeps the transport's window full."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from bot.actions.outbox.dispatch import LEASE, Dispatch, DispatchResult
from bot.actions.outbox.parking import BacklogParker
from bot.ledger.clock import real_time
from bot.ledger.clock_skew import ClockInDoubt
from bot.ledger.ledger import Busy, Ledger
from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.transport import Transport
from bot.values.instants import SECOND
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import BROADCAST, NOTICE, REPLIES

POLL_S = 0.05  # for texts that another process queued, and retries that fall due
_DRAIN_S, _DRAIN_POLL_S = 3.0, 0.01
_QUICK_RESPONSE = SECOND // 4

log = logging.getLogger(__name__)


class TextSender:
    """Claims texts from the outbox, submits them, and has their results recorded.

    A text's slot in the window is given to the next text only in the transaction that records
    its result. So at most one window of texts is sent but unrecorded, and a crash repeats no more.
    """

    def __init__(self, ledger: Ledger, transport: Transport) -> None:
        self.on_result: Callable[[QueuedText, SubmitResult], None] | None = None
        self._ledger = ledger
        self._transport = transport
        self._instance = secrets.randbits(62)
        self._reply_validity_s = ledger.context.settings.reply_validity_s
        self._is_draining = False
        self._is_link_quick = False  # judged by the latest response to a broadcast's text
        self._in_flight: dict[int, int] = {}  # when each text's lease ends
        self._broadcasts_in_flight = 0
        self._results: list[tuple[QueuedText, SubmitResult]] = []
        self._renew_at = 0
        self._parker = BacklogParker(ledger)
        self._link_up_at = 0  # in real time; 0 while the link is down
        self._should_look = True
        self._is_in_round = False
        self._round_error: BaseException | None = None
        ledger.before_batch = self._try_to_join_batch

    def look(self) -> None:
        """Something may have become ready to send."""
        self._link_up_at = (self._link_up_at or real_time()) if self._transport.window else 0
        self._should_look = True
        self._ledger.wake()

    async def poll(self) -> None:
        """Raises the error of a round that has failed, so that it is reported."""
        if error := self._round_error:
            self._round_error = None
            self.look()
            raise error
        if self._transport.window and await self._parker.update():
            self.look()
        elif self._results or (self._in_flight and real_time() > self._renew_at):
            self._ledger.wake()
        elif self._room and await self._any_ready(BROADCAST if self._broadcast_room else NOTICE):
            self.look()

    async def drain(self) -> None:
        """Send the replies and notices that are waiting, for a few seconds at most."""
        self._is_draining = True
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                while self._transport.window and (
                    await self._parker.update() or await self._any_ready(NOTICE)
                ):
                    self.look()
                    await asyncio.sleep(_DRAIN_POLL_S)
                await self._settled()

    async def finish(self) -> None:
        """Once the link has closed: record the last results, so that no text is sent again."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                await self._settled()

    async def _settled(self) -> None:
        while self._in_flight or self._results or self._is_in_round:
            if self._results:
                self._ledger.wake()
            await asyncio.sleep(_DRAIN_POLL_S)

    @property
    def _room(self) -> int:
        return max(0, self._transport.window - len(self._in_flight))

    @property
    def _broadcast_room(self) -> int:
        """Broadcasts leave part of the window free for replies, and more of it on a slow link."""
        if self._is_draining:
            return 0
        window = self._transport.window
        kept = window // 50 if self._is_link_quick else max(1, window // 5)
        return max(0, max(1, window - kept) - self._broadcasts_in_flight)

    async def _any_ready(self, least_urgent: int) -> bool:
        async with self._ledger.database.read() as db:
            quiet = self._ledger.context.is_quiet(await self._ledger.now(db))
            return await outbox.any_ready(db, real_time(), least_urgent=least_urgent, quiet=quiet)

    def _try_to_join_batch(self) -> None:
        """The ledger's loop calls this, and must not end because of an error here."""
        try:
            self._join_batch()
        except (Busy, ClockInDoubt):
            pass  # a later batch will do
        except Exception as error:
            self._round_error = error

    def _join_batch(self) -> None:
        """Add a round of sending to the batch that the ledger is about to run."""
        if self._is_in_round:
            return
        renew = []
        if (now := real_time()) > self._renew_at:
            renew, self._renew_at = list(self._in_flight), now + LEASE // 3
        room = self._room
        if not (self._transport.window or renew or self._results):
            return
        look = self._should_look or bool(self._results)
        request = Dispatch(
            self._instance, self._results, renew, room, self._broadcast_room, look, self._link_up_at
        )
        self._ledger.submit(request).add_done_callback(partial(self._end_round, request))
        self._results, self._should_look, self._is_in_round = [], False, True

    def _end_round(self, request: Dispatch, answer: asyncio.Future[DispatchResult]) -> None:
        self._is_in_round = False
        self._round_error = answer.exception()
        if self._round_error:  # the next poll tries again
            self._results += request.results
            self._renew_at = 0
            return
        claimed, has_more, leased, until, deadlines = answer.result()
        # A slow round may claim again what we have sent, if its lease ran out meanwhile.
        answered = {
            text.id
            for text, result in self._results
            if not (result.is_late and result.outcome == "retry")
        }
        for text_id in self._in_flight.keys() & leased:
            self._in_flight[text_id] = until
        for text in claimed:
            if text.id not in self._in_flight and text.id not in answered:
                self._send(text, until, deadlines.get(text.broadcast_id or 0))
        if has_more:
            self.look()

    def _send(self, text: QueuedText, until: int, deadline: int | None) -> None:
        self._in_flight[text.id] = until
        self._broadcasts_in_flight += text.broadcast_id is not None
        valid_for_s = self._reply_validity_s if text.kind in REPLIES else None
        valid_from = text.sequence
        if deadline:
            valid_from = until - LEASE
            valid_for_s = max(1, round((deadline - valid_from) / SECOND))
        outbound = OutboundText(
            text.recipient,
            text.body,
            text.id,
            text.priority,
            valid_for_s,
            text.parts_sent,
            text.source,
            written_at=valid_from,
            attempts=text.attempts,
            broadcast_id=text.broadcast_id,
        )
        may_go, on_late = partial(self._may_go, text.id, deadline), partial(self._take_late, text)
        result = self._transport.submit(outbound, may_go, on_late)
        result.add_done_callback(partial(self._take_result, text, until - LEASE))

    def _may_go(self, text_id: int, deadline: int | None) -> bool:
        return self._is_still_ours(text_id) and (deadline is None or real_time() < deadline)

    def _is_still_ours(self, text_id: int) -> bool:
        """After the lease, another instance may have sent this text and the ones after it."""
        return real_time() < self._in_flight[text_id] - LEASE // 10

    def _take_result(
        self, text: QueuedText, claimed_at: int, answer: asyncio.Future[SubmitResult]
    ) -> None:
        del self._in_flight[text.id]
        if text.broadcast_id is not None:
            self._broadcasts_in_flight -= 1
            self._is_link_quick = real_time() - claimed_at < _QUICK_RESPONSE
        self._note(text, answer.result())

    def _take_late(self, text: QueuedText, result: SubmitResult) -> None:
        if result.outcome != "retry" and text.id in self._in_flight:
            self._in_flight[text.id] = 0  # stops another copy that is still waiting to be written
        self._note(text, result)

    def _note(self, text: QueuedText, result: SubmitResult) -> None:
        self._results.append((text, result))
        self._ledger.wake()
        if result.outcome == "failed":
            log.warning("A %s to %s failed: %s", text.kind, text.recipient, result.detail)
        if self.on_result:
            self.on_result(text, result)
