"""One round of the outbox: record how texts went, and claim the next ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.broadcasts.sending import Counters, vet
from bot.actions.outbox.events import PUSH_LEASE
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from bot.smpp.codec.messages import SubmitResult
from bot.values.instants import SECOND
from storage.tables.outbox import events, outbox, receipts
from storage.tables.outbox.outbox import QueuedText, Retry
from storage.tables.outbox.texts import BROADCAST, DIALOGUE, NOTICE, REPLIES

LEASE = 10 * SECOND
_FIRST_RETRY, _SLOWEST_RETRY = SECOND // 10, 10 * SECOND
_BROADCAST_ATTEMPTS = 30  # replies expire instead, and notices are never given up
_STALE_A_ROUND = 500


class Round(NamedTuple):
    claimed: list[QueuedText]
    has_more: bool  # texts were withdrawn instead of claimed, so look again at once
    leased: list[int]  # the claimed and the renewed
    until: int


@dataclass(slots=True)
class Dispatch(Request[Round]):
    """Goes last in a batch, so a reply is claimed by the transaction that queues it."""

    instance: int
    results: Sequence[tuple[QueuedText, SubmitResult]]
    renew: list[int]
    room: int
    broadcast_room: int
    look: bool  # whether texts may be ready even if this batch queues none

    @property
    def lane(self) -> Lane:
        return Lane.LAST

    async def apply(self, batch: Batch) -> Round:
        await batch.save_texts()
        await self._record(batch)
        until = batch.last_stamp + LEASE
        renewed = await outbox.renew(batch.db, self.renew, self.instance, until)
        should_claim = self.room and (self.look or batch.queued)
        claimed, has_more = await self._choose(batch) if should_claim else ([], False)
        if len(claimed) == self.room and (not claimed or claimed[-1].priority > DIALOGUE):
            # There may be a backlog of notices, and a reply cannot overtake its phone's own.
            await outbox.promote(batch.db, [t.recipient for t in batch.queued if t.kind in REPLIES])
        ids = [text.id for text in claimed]
        await outbox.lease(batch.db, ids, self.instance, until)
        return Round(claimed, has_more, renewed + ids, until)

    async def _record(self, batch: Batch) -> None:
        finished: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        retries, parts = [], []
        for text, result in self.results:
            for smsc_id in result.smsc_ids:
                if smsc_id:
                    parts.append((text.id, smsc_id))
            if result.outcome == "sent":
                finished["sent", None].append(text.id)
            elif result.outcome == "failed" or (
                text.broadcast_id and text.attempts >= _BROADCAST_ATTEMPTS
            ):
                finished["failed", result.detail].append(text.id)
            else:
                due = batch.last_stamp + min(_FIRST_RETRY << min(text.attempts, 10), _SLOWEST_RETRY)
                progress = (text.attempts + 1, text.parts_sent + len(result.smsc_ids))
                retries.append(Retry(due, *progress, result.detail, text.id, self.instance))
        for (fate, why), ids in finished.items():
            if of_broadcasts := await outbox.finish(batch.db, ids, fate, why, self.instance):
                batch.sheet(Counters).left_outbox(of_broadcasts, fate)
        await outbox.retry(batch.db, retries)
        if batch.context.settings.smpp_receipts:
            await receipts.remember(batch.db, parts)

    async def _choose(self, batch: Batch) -> tuple[list[QueuedText], bool]:
        ready = await self._ready(batch, self.room)
        if any(_is_stale(text, batch) for text in ready):
            stale = [t.id for t in await self._ready(batch, _STALE_A_ROUND) if _is_stale(t, batch)]
            await outbox.finish(batch.db, stale, "expired", "not sent in time")
            return [], True

        claimed = [text for text in ready if text.broadcast_id is None]
        has_more = False
        if len(claimed) < len(ready):
            offered = [text for text in ready if text.broadcast_id][: self.broadcast_room]
            vetted = await vet(batch, offered)
            claimed += vetted
            has_more = len(vetted) < len(offered)
        return claimed, has_more

    async def _ready(self, batch: Batch, most: int) -> list[QueuedText]:
        return await outbox.lock_ready(
            batch.db,
            batch.last_stamp,
            most,
            least_urgent=BROADCAST if self.broadcast_room else NOTICE,
            quiet=batch.context.is_quiet(batch.now),
        )


def _is_stale(text: QueuedText, batch: Batch) -> bool:
    if text.kind not in REPLIES:
        return False
    age = max(batch.now - text.created_at, batch.last_stamp - text.stamp)
    return age > batch.context.settings.reply_validity_s * SECOND


class ReleaseClaims(Request[None]):
    """For the only instance of a database, which need not wait out its own old leases."""

    async def apply(self, batch: Batch) -> None:
        await outbox.release_all(batch.db)
        await events.release_all(batch.db, batch.last_stamp, batch.last_stamp + PUSH_LEASE)
