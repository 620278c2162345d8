"""One round of sending: records the results of earlier attempts, and claims the next texts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.broadcasts.sending import CheckedTexts, recheck_before_sending
from bot.actions.outbox.holding_back import WaitingText, to_hold_back
from bot.actions.outbox.owner_copies import limit_copies
from bot.actions.outbox.results import Attempt, give_up_unanswered, record_results
from bot.actions.outbox.withdrawal import withdraw_untrue
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from bot.values.instants import SECOND
from bot.values.messages import Message, to_stored
from storage.tables.outbox import outbox, parking
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import BROADCAST, DIALOGUE, NOTICE, REPLIES

LEASE = 10 * SECOND
_MOST_DROPPED_AT_ONCE = 500
_NOTHING = CheckedTexts([], {}), False
_TOO_OLD = to_stored(Message("not sent in time"))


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
    waiting: Sequence[WaitingText] = ()  # leased earlier, and not yet written
    room_to_pass: int = 0  # more room, only for texts that are more urgent than this priority:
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
