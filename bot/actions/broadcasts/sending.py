"""A broadcast's texts on their way out of the outbox, and the counts of how they went."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from bot.actions.broadcasts.wording import render
from bot.ledger.batch import Batch, Sheet
from storage.tables.broadcasts import broadcasts
from storage.tables.lines import lines
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText


class Counters(Sheet):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._changes: dict[int, Counter[str]] = defaultdict(Counter)

    def add(self, broadcast_ids: Iterable[int], counter: str, step: int = 1) -> None:
        """Count once for each time that a broadcast is named."""
        for broadcast_id, times in Counter(broadcast_ids).items():
            self._changes[broadcast_id][counter] += step * times

    def left_outbox(self, broadcast_ids: Sequence[int], counter: str) -> None:
        self.add(broadcast_ids, counter)
        self.add(broadcast_ids, "waiting", -1)

    async def save(self) -> None:
        if len(self._changes) > 1:
            await broadcasts.lock_several(self.batch.db)
        for broadcast_id in sorted(self._changes):
            await broadcasts.count(self.batch.db, broadcast_id, self._changes.pop(broadcast_id))


async def vet(batch: Batch, texts: Sequence[QueuedText]) -> list[QueuedText]:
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
    await _skip(batch, refused, "no consent to marketing")
    return passed


async def withdraw(batch: Batch, broadcast_id: int) -> None:
    """Cancel a broadcast's texts, except those that an instance is sending at this moment."""
    await batch.save_texts()
    unclaimed = await outbox.unclaimed(batch.db, broadcast_id, batch.last_stamp)
    await _skip(batch, unclaimed, "the broadcast was cancelled")


async def _skip(batch: Batch, ids: list[int], why: str) -> None:
    batch.sheet(Counters).left_outbox(
        await outbox.finish(batch.db, ids, "cancelled", why), "skipped"
    )
