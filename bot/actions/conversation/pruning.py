"""Clearing away conversations that have lapsed. They are ignored even before that."""

from bot.ledger.batch import Batch
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import DAY, HOUR
from storage.tables.conversation import conversations

# Longer than any gateway's session, so that a late callback is never taken for a new dial.
_DIALOGUE_MEMORY = HOUR
_QUESTION_MEMORY = DAY  # to tell a yes that it came too late


class PruneConversations(Request[bool]):
    """Takes one slice, and tells whether more may be left."""

    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> bool:
        stamped_before = batch.last_stamp - _DIALOGUE_MEMORY
        lapsed_before = batch.now - _QUESTION_MEMORY
        gone = await conversations.prune(batch.db, batch.now, lapsed_before, stamped_before, SLICE)
        return gone >= SLICE
