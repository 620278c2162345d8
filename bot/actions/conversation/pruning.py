"""Clearing away conversations that have lapsed. They are ignored even before that."""

from bot.ledger.batch import Batch
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import HOUR
from storage.tables.conversation import conversations

# Longer than any gateway's session, so that a late callback is never taken for a new dial.
_DIALOGUE_MEMORY = HOUR


class PruneConversations(Request[bool]):
    """Takes one slice, and tells whether more may be left."""

    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> bool:
        stamped_before = batch.last_stamp - _DIALOGUE_MEMORY
        return await conversations.prune(batch.db, batch.now, stamped_before, SLICE) >= SLICE
