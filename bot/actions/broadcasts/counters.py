"""Counts how many of a broadcast's texts wait, were sent, failed and so on, batch by batch."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from bot.actions.broadcasts.auto_pause import RefusedText, note_refusals, pause_for
from bot.ledger.batch import Batch, BatchBuffer
from storage.tables.broadcasts import broadcasts


class BroadcastCounters(BatchBuffer):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._changes: dict[int, Counter[str]] = defaultdict(Counter)
        self._refusals: dict[int, list[RefusedText]] = defaultdict(list)
        self._pause_causes: dict[int, str] = {}

    def add(self, broadcast_ids: Iterable[int], counter: str, step: int = 1) -> None:
        """Count once for each time that a broadcast is named."""
        for broadcast_id, times in Counter(broadcast_ids).items():
            self._changes[broadcast_id][counter] += step * times

    def left_outbox(self, broadcast_ids: Sequence[int], counter: str) -> None:
        self.add(broadcast_ids, counter)
        self.add(broadcast_ids, "waiting", -1)

    def refused(self, broadcast_id: int, refusal: RefusedText) -> None:
        self._refusals[broadcast_id].append(refusal)

    def pause(self, broadcast_id: int, cause: str) -> None:
        self._pause_causes[broadcast_id] = cause

    async def save(self) -> None:
        db = self.batch.db
        if len(self._changes) > 1 or self._refusals or self._pause_causes:
            await broadcasts.lock_several(db)
        for broadcast_id in sorted(self._changes.keys() | self._refusals.keys()):
            changes = self._changes.pop(broadcast_id, Counter())
            refusals = self._refusals.pop(broadcast_id, [])
            await broadcasts.count(db, broadcast_id, changes)
            if refusals:
                await note_refusals(
                    self.batch, broadcast_id, refusals, any_sent=changes["sent"] > 0
                )
        while self._pause_causes:
            await pause_for(self.batch, *self._pause_causes.popitem())
