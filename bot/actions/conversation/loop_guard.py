"""Limits the replies to one number, so that the bot cannot text another machine for ever."""

from collections import Counter

from bot.ledger.batch import Batch, BatchBuffer
from bot.values.instants import MINUTE
from storage.tables.outbox import texts
from storage.tables.outbox.texts import Kind

_UNRECOGNISED_MOST, _UNRECOGNISED_WINDOW = 3, 10 * MINUTE


class LoopGuard(BatchBuffer):
    """Counts recent replies in the outbox, so it needs no table and works across instances."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._replies = Counter[str]()
        self._unrecognised = Counter[str]()

    async def load(self) -> None:
        batch = self.batch
        recent = await texts.recent_replies(
            batch.db,
            batch.wanted_senders,
            batch.now,
            batch.last_sequence,
            MINUTE,
            _UNRECOGNISED_WINDOW,
        )
        for number, replies, unrecognised in recent:
            self._replies[number], self._unrecognised[number] = replies, unrecognised

    def is_last_unrecognised(self, number: str) -> bool:
        """Whether the next reply to an unrecognised text is the last for a while."""
        return self._unrecognised[number] == _UNRECOGNISED_MOST - 1

    def admit(self, number: str, kind: Kind) -> bool:
        """Whether this number may get one more reply. If so, the reply is counted."""
        replies = self._replies.get(number, 0)
        if replies >= self.batch.context.settings.replies_per_minute:
            return False
        if kind == "unrecognised":
            if self._unrecognised[number] >= _UNRECOGNISED_MOST:
                return False
            self._unrecognised[number] += 1
        self._replies[number] = replies + 1
        return True
