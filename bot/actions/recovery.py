"""Makes a database that was restored from a backup safe to run on."""

from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.broadcasts.control import ControlBroadcast
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.request import Request
from bot.values.messages import Message
from storage.tables.webhooks import endpoints
from storage.upkeep import recovery


class Recovered(NamedTuple):
    next_event_id: int
    paused_broadcasts: list[int]
    endpoints: list[str]  # each may have been removed or given a new secret after the backup


@dataclass(slots=True)
class Recover(Request[Recovered]):
    """Pauses broadcasts, and skips the ids that were used after the backup. Safe to repeat."""

    actor: str

    async def apply(self, batch: Batch) -> Recovered:
        unfinished = await recovery.unfinished_broadcasts(batch.db)
        for broadcast in unfinished:  # it may have been sent or cancelled after the backup
            await ControlBroadcast(broadcast, "pause", self.actor).apply(batch)
        await recovery.forget_what_may_have_ended(batch.db)
        next_id = (await recovery.skip_used_ids(batch.db, real_time()))["events"]
        batch.audit(
            self.actor,
            "database.restore",
            "database",
            Message("events go on from {id}", id=next_id),
        )
        kept = [each.name for each in await endpoints.every(batch.db) if each.secret]
        return Recovered(next_id, unfinished, kept)
