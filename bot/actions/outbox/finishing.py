"""Takes texts out of the outbox, and keeps their broadcasts' counters right."""

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.ledger.batch import Batch
from bot.values.messages import to_stored
from storage.tables.outbox import outbox
from storage.tables.outbox.states import TextState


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
