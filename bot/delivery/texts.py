"""Sends the outbox's texts through the transport, and keeps the transport's window full."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from bot.actions.outbox.dispatch import LEASE, Dispatch, DispatchResult
from bot.actions.outbox.holding_back import LeasedText
from bot.actions.outbox.parking import BacklogParker
from bot.delivery.leases import Lease, Leases, most_unrecorded
from bot.ledger.clock import real_time
from bot.ledger.clock_skew import ClockInDoubt
from bot.ledger.ledger import Busy, Ledger
from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.transport import Transport
from bot.values.instants import SECOND
from bot.values.messages import Message
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import BROADCAST, NOTICE, REPLIES

POLL_S = 0.05  # for texts that another process queued, and retries that fall due
_DRAIN_S, _DRAIN_POLL_S = 3.0, 0.01
_QUICK_RESPONSE = SECOND // 4
_LONG_WAIT = SECOND // 4  # a leased text that waits is checked again this often
_HELD_BACK = SubmitResult("retry", (), Message("held back before it was sent"), "link")

log = logging.getLogger(__name__)


class TextSender:
    """Claims texts from the outbox, submits them, and has their results recorded.

    A text keeps its place among the leases until the transaction that records its result. So at
    most a window and a fifth of texts are sent but unrecorded, and a crash repeats no more.
    """

    def __init__(self, ledger: Ledger, transport: Transport) -> None:
        self.on_result: Callable[[QueuedText, SubmitResult], None] | None = None
        self._ledger = ledger
        self._transport = transport
        self._instance = secrets.randbits(62)
        self._reply_validity_s = ledger.context.settings.reply_validity_s
        self._is_draining = False
        self._is_link_quick = False  # judged by the latest response to a broadcast's text
        self._leases = Leases()
        self._recheck_at = 0
        self._results: list[tuple[QueuedText, SubmitResult]] = []
        self._renew_at = 0
        self._parker = BacklogParker(ledger)
        self._link_up_at = 0  # in real time; 0 while the link is down
        self._should_look = True
        self._is_in_round = False
        self._round_error: BaseException | None = None
        ledger.before_batch = self._try_to_join_batch

    def look(self) -> None:
        """Have the next batch look for texts, because one may have become ready to send."""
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
        elif self._results or self._is_upkeep_due:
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
        while self._leases or self._results or self._is_in_round:
            if self._results:
                self._ledger.wake()
            await asyncio.sleep(_DRAIN_POLL_S)

    @property
    def _is_upkeep_due(self) -> bool:
        now, leases = real_time(), self._leases
        must_recheck = now > self._recheck_at and any(
            now - lease.began > _LONG_WAIT for lease in leases.waiting.values()
        )
        return must_recheck or (bool(leases) and now > self._renew_at)

    @property
    def _room(self) -> int:
        return self._leases.room(self._transport.window)

    @property
    def _broadcast_room(self) -> int:
        """A slow link keeps a fifth of its window free for replies. A quick one need not."""
        if self._is_draining:
            return 0
        window = self._transport.window
        most = most_unrecorded(window) if self._is_link_quick else window - max(1, window // 5)
        return max(0, max(1, most) - self._leases.broadcasts)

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
            renew, self._renew_at = list(self._leases), now + LEASE // 3
        if not (self._transport.window or renew or self._results):
            return
        room_to_pass, passed_priority = self._leases.room_to_pass(self._transport.window)
        request = Dispatch(
            self._instance,
            self._results,
            renew,
            self._room,
            self._broadcast_room,
            self._should_look or bool(self._results),
            self._link_up_at,
            self._waiting(now),
            room_to_pass,
            passed_priority,
        )
        self._ledger.submit(request).add_done_callback(partial(self._end_round, request))
        self._results, self._should_look, self._is_in_round = [], False, True

    def _waiting(self, now: int) -> list[LeasedText]:
        """The texts that may yet have to be held back. A reply never has to."""
        is_due = now > self._recheck_at
        if is_due:
            self._recheck_at = now + _LONG_WAIT
        return [
            LeasedText(lease.text, is_due and now - lease.began > _LONG_WAIT)
            for lease in self._leases.waiting.values()
            if lease.text.kind not in REPLIES
        ]

    def _end_round(self, request: Dispatch, answer: asyncio.Future[DispatchResult]) -> None:
        self._is_in_round = False
        self._round_error = answer.exception()
        if self._round_error:  # the next poll tries again
            self._results += request.results
            self._renew_at = 0
            return
        claimed, has_more, leased, until, deadlines, held_back = answer.result()
        # A slow round may claim again what we have sent, if its lease ran out meanwhile.
        answered = {
            text.id
            for text, result in self._results
            if not (result.is_late and result.outcome == "retry")
        }
        leases = self._leases
        for text_id in leases.keys() & leased:
            leases[text_id].until = until
        for text in claimed:
            if text.id not in leases and text.id not in answered:
                leases.add(Lease(text, until - LEASE, until, deadlines.get(text.broadcast_id or 0)))
        unrecorded = len(self._results)
        self._hold_back(held_back)
        window = self._transport.window
        # With no window the transport gives every text back at once.
        leases.hand_over(
            most_unrecorded(window) - unrecorded if window else len(leases), self._send
        )
        # A text that others keep passing would use up a place, and could not be promoted.
        old = (text.id for text, has_waited_long in request.waiting if has_waited_long)
        self._hold_back([each for each in old if each in leases and not leases[each].attempt])
        if has_more:
            self.look()

    def _hold_back(self, text_ids: list[int]) -> None:
        for lease in filter(None, map(self._leases.give_up, text_ids)):
            self._results.append((lease.text, _HELD_BACK))
            self._ledger.wake()

    def _send(self, lease: Lease) -> asyncio.Future[SubmitResult]:
        text, deadline = lease.text, lease.deadline
        valid_for_s = self._reply_validity_s if text.kind in REPLIES else None
        valid_from = text.sequence
        if deadline:
            valid_from = lease.began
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
        may_go, on_late = partial(self._may_go, lease), partial(self._take_late, text)
        attempt = self._transport.submit(outbound, may_go, on_late)
        attempt.add_done_callback(partial(self._take_result, lease))
        return attempt

    def _may_go(self, lease: Lease) -> bool:
        """After the lease, another instance may have sent this text and the ones after it."""
        now = real_time()
        if now >= lease.until - LEASE // 10 or (lease.deadline and now >= lease.deadline):
            return False
        self._leases.note_written(lease, now)
        return True

    def _take_result(self, lease: Lease, attempt: asyncio.Future[SubmitResult]) -> None:
        if attempt.cancelled():
            return  # we took it back
        self._leases.remove(lease)
        if lease.text.broadcast_id is not None and lease.written_at:
            self._is_link_quick = real_time() - lease.written_at < _QUICK_RESPONSE
        self._note(lease.text, attempt.result())

    def _take_late(self, text: QueuedText, result: SubmitResult) -> None:
        if result.outcome != "retry" and (lease := self._leases.get(text.id)):
            lease.until = 0  # stops another copy that is still waiting to be written
        self._note(text, result)

    def _note(self, text: QueuedText, result: SubmitResult) -> None:
        self._results.append((text, result))
        self._ledger.wake()
        if result.outcome == "failed":
            log.warning("A %s to %s failed: %s", text.kind, text.recipient, result.detail)
        if self.on_result:
            self.on_result(text, result)
