"""Takes texts out of the outbox, and keeps their broadcasts' counters right."""

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.ledger.batch import Batch
from storage.tables.outbox import outbox


async def finish(
    batch: Batch, ids: list[int], fate: str, why: str | None, instance: int | None = None
) -> dict[int, int | None]:
    """As `outbox.finish`, and counts the texts that are a broadcast's."""
    ended = await outbox.finish(batch.db, ids, fate, why, instance)
    if of_broadcasts := list(filter(None, ended.values())):
        batch.buffer(BroadcastCounters).left_outbox(
            of_broadcasts, "skipped" if fate == "cancelled" else fate
        )
    return ended
