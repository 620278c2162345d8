"""Takes texts out of the outbox, and keeps their broadcasts' counters right."""

from storage.tables.outbox.states import TextState
from bot.values.messages import Message, from_stored, to_stored
from bot.actions.broadcasts.counters import BroadcastCounters
from bot.ledger.batch import Batch
from storage.tables.outbox import outbox


async def finish(
    batch: Batch, ids: list[int], state: TextState, why: str | None, instance: int | None = None
) -> dict[int, int | None]:
    """Returns the texts that were taken out, each with its broadcast. See `outbox.finish`."""
    ended = await outbox.finish(batch.db, ids, state, why and to_stored(why), instance)
    if of_broadcasts := list(filter(None, ended.values())):
        batch.buffer(BroadcastCounters).left_outbox(
            of_broadcasts, "skipped" if state == "cancelled" else state
        )
    return ended
