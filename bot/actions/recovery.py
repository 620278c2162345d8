"""Making a restored database safe to run on."""

from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.broadcasts.control import ControlBroadcast
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.request import Request
from storage.tables.webhooks import endpoints
from storage.upkeep import recovery


class Recovered(NamedTuple):
    next_event_id: int
    paused_broadcasts: list[int]
    endpoints: list[str]  # each may have been removed, or had its secret rotated, since


@dataclass(slots=True)
class Recover(Request[Recovered]):
    """Safe to repeat."""

    actor: str

    async def apply(self, batch: Batch) -> Recovered:
        unfinished = await recovery.unfinished_broadcasts(batch.db)
        for broadcast in unfinished:  # it may have been sent or cancelled since
            await ControlBroadcast(broadcast, "pause", self.actor).apply(batch)
        await recovery.forget_what_may_have_ended(batch.db)
        next_id = (await recovery.skip_used_ids(batch.db, real_time()))["events"]
        batch.audit(self.actor, "database.restore", "database", f"events go on from {next_id}")
        kept = [each.name for each in await endpoints.every(batch.db) if each.secret]
        return Recovered(next_id, unfinished, kept)
