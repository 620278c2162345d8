"""A broadcast's texts on their way out of the outbox, and the counts of how they went."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from bot.actions.broadcasts.auto_pause import RefusedText, note_refusals
from bot.actions.broadcasts.wording import render
from bot.ledger.batch import Batch, Sheet
from storage.tables.broadcasts import broadcasts
from storage.tables.lines import lines
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText


class BroadcastCounters(Sheet):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._changes: dict[int, Counter[str]] = defaultdict(Counter)
        self._refusals: dict[int, list[RefusedText]] = defaultdict(list)

    def add(self, broadcast_ids: Iterable[int], counter: str, step: int = 1) -> None:
        """Count once for each time that a broadcast is named."""
        for broadcast_id, times in Counter(broadcast_ids).items():
            self._changes[broadcast_id][counter] += step * times

    def left_outbox(self, broadcast_ids: Sequence[int], counter: str) -> None:
        self.add(broadcast_ids, counter)
        self.add(broadcast_ids, "waiting", -1)

    def refused(self, broadcast_id: int, refusal: RefusedText) -> None:
        self._refusals[broadcast_id].append(refusal)

    async def save(self) -> None:
        db = self.batch.db
        if len(self._changes) > 1 or self._refusals:
            await broadcasts.lock_several(db)
        for broadcast_id in sorted(self._changes.keys() | self._refusals.keys()):
            changes = self._changes.pop(broadcast_id, Counter())
            refusals = self._refusals.pop(broadcast_id, [])
            await broadcasts.count(db, broadcast_id, changes)
            if refusals:
                await note_refusals(
                    self.batch, broadcast_id, refusals, any_sent=changes["sent"] > 0
                )


async def recheck_before_sending(batch: Batch, texts: Sequence[QueuedText]) -> list[QueuedText]:
    """The last look before sending: consent may have ended, and figures may have moved."""
    db = batch.db
    found = await broadcasts.find(db, {text.broadcast_id or 0 for text in texts})
    wordings = {each.id: json.loads(each.texts) for each in found.values()}
    stored = await lines.read(db, [text.recipient for text in texts])
    passed, refused = [], []
    for text in texts:
        broadcast = found[text.broadcast_id or 0]
        line = batch.lines.get(text.recipient) or stored.get(text.recipient)
        if line is None or (broadcast.kind == "marketing" and not line.marketing):
            refused.append(text.id)
            continue
        body = render(batch.context, broadcast.kind, wordings[broadcast.id], line, batch.now)
        if body != text.body and not text.parts_sent:
            await outbox.reword(db, text.id, body)
            text = text._replace(body=body)
        passed.append(text)
    await finish(batch, refused, "cancelled", "no consent to marketing")
    return passed


async def withdraw(batch: Batch, broadcast_id: int) -> None:
    """Cancel a broadcast's texts, except those that an instance is sending at this moment."""
    await batch.save_texts()
    unclaimed = await outbox.unclaimed(batch.db, broadcast_id, batch.last_stamp)
    await finish(batch, unclaimed, "cancelled", "the broadcast was cancelled")


async def finish(
    batch: Batch, ids: list[int], fate: str, why: str | None, instance: int | None = None
) -> dict[int, int | None]:
    """As `outbox.finish`, and counts the texts that are a broadcast's."""
    ended = await outbox.finish(batch.db, ids, fate, why, instance)
    if of_broadcasts := list(filter(None, ended.values())):
        batch.sheet(BroadcastCounters).left_outbox(
            of_broadcasts, "skipped" if fate == "cancelled" else fate
        )
    return ended
