"""One round of sending: records the results of earlier attempts, and claims the next texts.

After an attempt a text is sent, failed, or tried again as bot/sms/retries.py decides.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.broadcasts.auto_pause import RefusedText
from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.broadcasts.sending import CheckedTexts, recheck_before_sending
from bot.actions.outbox.finishing import finish, report_undelivered
from bot.actions.outbox.holding_back import LeasedText, to_hold_back
from bot.actions.outbox.owner_copies import limit_copies
from bot.actions.outbox.parking import BEHIND_ANOTHER
from bot.actions.outbox.receipts import fail_incomplete
from bot.actions.outbox.withdrawal import withdraw_untrue
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from bot.sms.messages import SubmitResult
from bot.sms.retries import MOST_BROADCAST_ATTEMPTS, MOST_UNANSWERED, AttemptCounts, next_try
from bot.values.instants import SECOND
from bot.values.messages import Message, to_stored
from storage.tables.outbox import outbox, parking, receipts, retries
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.retries import Retry
from storage.tables.outbox.texts import BROADCAST, DIALOGUE, NOTICE, REPLIES

LEASE = 10 * SECOND
_MOST_DROPPED_AT_ONCE = 500
_NOTHING = CheckedTexts([], {}), False
_TOO_OLD = to_stored(Message("not sent in time"))

Attempt = tuple[QueuedText, SubmitResult]

_NO_RESPONSE = Message("no response from the SMSC to {count} submits", count=MOST_UNANSWERED)
_NO_GATEWAY_RESPONSE = Message(
    "no response from the gateway to {count} requests", count=MOST_UNANSWERED
)
_REFUSALS = ("text", "setting", "unknown")
_LASTING_ERRORS = 5  # this many unknown errors for one text are more than a passing fault


class DispatchResult(NamedTuple):
    claimed: list[QueuedText]
    has_more: bool  # texts were withdrawn instead of claimed, so look again at once
    leased: list[int]  # the ids of the claimed texts, and of those whose lease was renewed
    until: int  # when those leases end
    deadlines: dict[int, int]  # of broadcasts; see `CheckedTexts`
    held_back: list[int]  # waiting texts that must not be sent after all


@dataclass(slots=True)
class Dispatch(Request[DispatchResult]):
    """Goes last in a batch, so a reply is claimed by the transaction that queues it."""

    instance: int
    results: Sequence[Attempt]
    renew: list[int]  # texts in flight, whose leases to extend
    room: int  # how many more texts may be leased
    broadcast_room: int  # how many of those a broadcast may take
    look: bool  # whether texts may be ready even if this batch queues none
    link_up_at: int = 0  # in real time; an older notice has waited through an outage
    waiting: Sequence[LeasedText] = ()  # leased earlier, and not yet written
    room_to_pass: int = 0  # extra room, only for texts more urgent than the next field says
    passed_priority: int = DIALOGUE

    @property
    def lane(self) -> Lane:
        return Lane.LAST

    async def apply(self, batch: Batch) -> DispatchResult:
        await batch.save_texts()
        if self.results:
            await record_results(batch, self.results, self.instance)
        until = batch.last_sequence + LEASE
        renewed = await outbox.renew(batch.db, self.renew, self.instance, until)
        held_back = await to_hold_back(batch, self.waiting)
        should_claim = (self.room or self.room_to_pass) and (self.look or batch.queued)
        (claimed, deadlines), has_more = await self._choose(batch) if should_claim else _NOTHING
        if len(claimed) >= self.room and (not claimed or claimed[-1].priority > DIALOGUE):
            # Notices may have a backlog. A reply waits behind the notices to the same phone,
            # so those must go first.
            await outbox.promote(batch.db, [t.recipient for t in batch.queued if t.kind in REPLIES])
        ids = [text.id for text in claimed]
        await outbox.lease(batch.db, ids, self.instance, until)
        return DispatchResult(claimed, has_more, renewed + ids, until, deadlines, held_back)

    async def _choose(self, batch: Batch) -> tuple[CheckedTexts, bool]:
        ready = await self._ready(batch, self.room + self.room_to_pass)
        ready[self.room :] = [t for t in ready[self.room :] if t.priority < self.passed_priority]
        # Nearly always these are fresh replies, which need no second look.
        if all(_is_fresh_reply(text, batch) and not text.unanswered for text in ready):
            return CheckedTexts(ready, {}), False
        if left := await self._drop_unwanted(batch, ready):
            await parking.unpark_next(batch.db, {t.recipient for t in ready if t.id in left})
            if len(left) == len(ready):  # as after a long outage, so clear many at a time
                many = await self._ready(batch, _MOST_DROPPED_AT_ONCE)
                gone = await self._drop_outdated(batch, many)
                await parking.unpark_next(batch.db, {t.recipient for t in many if t.id in gone})
            ready = [text for text in ready if text.id not in left]
        claimed = [text for text in ready if text.broadcast_id is None]
        offered = [text for text in ready if text.broadcast_id][: self.broadcast_room]
        checked, deadlines = await recheck_before_sending(batch, offered)
        return CheckedTexts(claimed + checked, deadlines), bool(left) or len(checked) < len(offered)

    async def _drop_unwanted(self, batch: Batch, ready: list[QueuedText]) -> set[int]:
        """Take out of the outbox those that should not go after all, and return them."""
        left = await self._drop_outdated(batch, ready)
        left |= await give_up_unanswered(batch, [text for text in ready if text.id not in left])
        return left | await limit_copies(batch, [text for text in ready if text.id not in left])

    async def _drop_outdated(self, batch: Batch, texts: list[QueuedText]) -> set[int]:
        stale = [t for t in texts if t.kind in REPLIES and not _is_fresh_reply(t, batch)]
        if stale:
            recipients, validity = {text.recipient for text in stale}, _reply_validity(batch)
            await outbox.expire_replies(
                batch.db, recipients, batch.now, batch.last_sequence, validity, _TOO_OLD
            )
        return {text.id for text in stale} | await withdraw_untrue(batch, texts, self.link_up_at)

    async def _ready(self, batch: Batch, most: int) -> list[QueuedText]:
        return await outbox.lock_ready(
            batch.db,
            batch.last_sequence,
            most,
            least_urgent=BROADCAST if self.broadcast_room else NOTICE,
            quiet=batch.context.is_quiet(batch.now),
        )


def _reply_validity(batch: Batch) -> int:
    return batch.context.settings.reply_validity_s * SECOND


def _is_fresh_reply(text: QueuedText, batch: Batch) -> bool:
    age = max(batch.now - text.created_at, batch.last_sequence - text.sequence)
    return text.kind in REPLIES and age <= _reply_validity(batch)


class ReleaseClaims(Request[None]):
    """Ends every lease at start. Only for SQLite, where no other instance can hold one."""

    async def apply(self, batch: Batch) -> None:
        await outbox.release_all(batch.db)


async def record_results(batch: Batch, results: Sequence[Attempt], instance: int) -> None:
    db = batch.db
    sent: list[int] = []
    failed: dict[tuple[str, str], list[int]] = defaultdict(list)
    parts, again, late, unblocked = [], [], [], []
    refused = [t.id for t, r in results if t.broadcast_id and r.cause in _REFUSALS]
    excused = await retries.excused(db, refused)
    for text, result in results:
        for smsc_id in result.smsc_ids:
            if smsc_id:
                parts.append((text.id, smsc_id))
        if result.is_late:
            late.append((text, result))
            continue
        if result.pause_cause and text.broadcast_id:
            batch.buffer(BroadcastCounters).pause(text.broadcast_id, result.pause_cause)
        if result.outcome == "sent":
            sent.append(text.id)
        elif text.id not in excused and _is_given_up(batch, text, result):
            reason = "no_response" if result.cause == "disconnect" else "refused"
            failed[reason, result.detail].append(text.id)
        else:
            again.append((text, result))
            continue
        if text.detail is not None:  # only a text with a detail can have others parked behind it
            unblocked.append(text.recipient)
    await finish(batch, sent, "sent", None, instance)
    for (reason, cause), ids in failed.items():
        await _fail(batch, ids, reason, cause, instance)
    if again:
        unblocked += await _try_again(batch, again, instance)
    for text, result in late:
        await _take_late(batch, text, result, instance)
        unblocked.append(text.recipient)
    if completed := [t.id for t, r in results if t.parts_sent and r.outcome == "sent"]:
        await fail_incomplete(batch, completed)
    if unblocked:
        await parking.unpark_next(db, unblocked)
    if batch.context.settings.asks_for_receipts:
        await receipts.remember(db, parts)
    if any(result.pause_cause for _, result in results):
        await batch.buffer(BroadcastCounters).save()  # before this round claims more of its texts


async def give_up_unanswered(batch: Batch, ready: Sequence[QueuedText]) -> set[int]:
    """Fail the texts that got no response to any copy, even after a last wait. Returns them."""
    spent = [text for text in ready if text.unanswered >= MOST_UNANSWERED]
    if spent:
        cause = _NO_GATEWAY_RESPONSE if batch.context.settings.sms_gateway else _NO_RESPONSE
        await _fail(batch, [text.id for text in spent], "no_response", cause, None)
    return {text.id for text in spent}


def _is_given_up(batch: Batch, text: QueuedText, result: SubmitResult) -> bool:
    is_final = result.outcome == "failed"
    if text.broadcast_id:
        is_final |= text.attempts >= MOST_BROADCAST_ATTEMPTS and result.cause != "link"
        if is_final or result.cause == "unknown":
            is_lasting = is_final or text.unknown_errors + 1 >= _LASTING_ERRORS
            refusal = RefusedText(text.id, result.detail, not text.attempts, is_lasting)
            batch.buffer(BroadcastCounters).refused(text.broadcast_id, refusal)
    return is_final


async def _fail(
    batch: Batch, ids: list[int], reason: str, cause: str, instance: int | None
) -> None:
    ended = await finish(batch, ids, "failed", cause, instance)
    personal = (text_id for text_id, broadcast_id in ended.items() if broadcast_id is None)
    await report_undelivered(batch, reason, dict.fromkeys(personal, cause))


async def _try_again(batch: Batch, results: Sequence[Attempt], instance: int) -> list[str]:
    """Schedule each text's next attempt. Returns the recipients whose next text may overtake."""
    timeout_s = batch.context.settings.response_timeout_s
    rows, heads, passable = [], [], []
    for text, result in results:
        before = AttemptCounts(text.attempts, text.unknown_errors, text.unanswered)
        tries, wait_s = next_try(before, result.cause, timeout_s)
        if result.wait_s is not None:
            wait_s = result.wait_s
        rows.append(
            Retry(
                text.id,
                instance,
                due=batch.last_sequence + round(wait_s * SECOND) if wait_s else 0,
                attempts=tries.attempts,
                unknown_errors=tries.unknown_errors,
                more_unanswered=tries.unanswered - before.unanswered,
                is_passable=tries.may_be_passed,
                is_in_doubt=result.cause in ("timeout", "disconnect"),
                parts=text.parts_sent + len(result.smsc_ids),
                why=to_stored(result.detail),
            )
        )
        if text.broadcast_id or tries.may_be_passed:
            passable.append(text.recipient)
        else:
            heads.append((text.recipient, text.id))
    await retries.retry(batch.db, rows)
    await parking.park_followers(batch.db, heads, BEHIND_ANOTHER)
    return passable


async def _take_late(batch: Batch, text: QueuedText, result: SubmitResult, instance: int) -> None:
    db = batch.db
    if result.outcome == "retry":
        if result.cause:
            await retries.take_late_refusal(db, text.id)
        else:
            await retries.take_late_part(db, text.id, text.parts_sent + len(result.smsc_ids))
        return
    before = await retries.end_late(
        db, text.id, result.outcome, to_stored(result.detail) or None, instance
    )
    if before and text.broadcast_id:
        counters = batch.buffer(BroadcastCounters)
        counters.add([text.broadcast_id], "waiting" if before == "queued" else "failed", -1)
        counters.add([text.broadcast_id], result.outcome)
    elif before == "queued" and result.outcome == "failed":
        await report_undelivered(batch, "refused", {text.id: result.detail})
