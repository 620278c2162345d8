"""Clearing away conversations that have lapsed. They are ignored even before that."""

from bot.instants import HOUR
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from storage import conversations

# Longer than any gateway's session, so that a late callback is never taken for a new dial.
_DIALOGUE_MEMORY = HOUR


class PruneConversations(Request[None]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> None:
        await conversations.prune(batch.db, batch.now, batch.last_stamp - _DIALOGUE_MEMORY)
