"""Starts and ends shadow mode, in which saldobot runs beside an old system and tells nobody.

The mode is stored in the database, so that commands follow the service whatever their own settings
are. `Batch` does the rest: in shadow mode it queues no notice, and stores events as not to be
posted. Nothing is held back for later, so nothing can leak out when the mode ends.
"""

import logging
from dataclasses import dataclass

from bot.actions.broadcasts.control import ControlBroadcast
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Request
from bot.values.messages import Message
from storage.tables import meta, shadow
from storage.tables.outbox import parking
from storage.upkeep.recovery import unfinished_broadcasts

_ACTOR = "settings"

log = logging.getLogger(__name__)


async def adopt_shadow_setting(ledger: Ledger) -> None:
    """Store the mode that the service starts in. Call it before anything is sent or posted."""
    is_shadow = ledger.context.settings.shadow
    async with ledger.database.read() as db:
        stored = await meta.get(db, meta.SHADOW)
    if stored != int(is_shadow):
        await ledger.submit(_StoreMode(was_shadow=bool(stored)))
    if is_shadow:
        log.warning("Shadow mode: no notice is sent, no event is posted, all traffic is allowed")
        await _drop_what_waits(ledger)
    elif stored:
        log.warning(
            "Shadow mode has ended. The network has not been told of the bars and stops that "
            "began or ended in it: run saldobot reconcile --fix"
        )


async def _drop_what_waits(ledger: Ledger) -> None:
    """Drop what an earlier start or command queued. It would be stale when shadow mode ends."""
    for broadcast_id in await ledger.submit(_PauseBroadcasts()):
        log.warning("Shadow mode: broadcast %d is paused", broadcast_id)
    notices = 0
    while count := await ledger.submit(_WithdrawNotices()):
        notices += count
    if notices:
        log.warning("Shadow mode: notices that were waiting are withdrawn: %d", notices)
    oldest_ids = []
    while ids := await ledger.submit(_UnqueueEvents()):
        oldest_ids.append(min(ids))
    if oldest_ids:
        log.warning(
            "Shadow mode: events that were waiting will not be posted. To post them after shadow "
            "mode, run saldobot webhook replay NAME --after %d",
            min(oldest_ids) - 1,
        )


@dataclass(slots=True)
class _StoreMode(Request[None]):
    was_shadow: bool

    async def apply(self, batch: Batch) -> None:
        is_shadow = batch.context.settings.shadow
        await meta.put(batch.db, meta.SHADOW, int(is_shadow))
        if is_shadow != self.was_shadow:
            batch.audit(_ACTOR, "shadow.start" if is_shadow else "shadow.end", "database")


class _PauseBroadcasts(Request[list[int]]):
    async def apply(self, batch: Batch) -> list[int]:
        unfinished = await unfinished_broadcasts(batch.db)
        for broadcast_id in unfinished:
            await ControlBroadcast(broadcast_id, "pause", _ACTOR).apply(batch)
        return unfinished


class _WithdrawNotices(Request[int]):
    async def apply(self, batch: Batch) -> int:
        found = await shadow.waiting_notices(batch.db, SLICE)
        ids = [notice.id for notice in found]
        await finish(batch, ids, "cancelled", Message("shadow mode began"))
        await parking.unpark_next(batch.db, {notice.recipient for notice in found})
        return len(found)


class _UnqueueEvents(Request[list[int]]):
    async def apply(self, batch: Batch) -> list[int]:
        return await shadow.unqueue_events(batch.db, 10 * SLICE)
