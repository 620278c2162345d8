"""Deletes rows that are older than the retention limit, in steps too short to delay other work.

A line's spend and carry are stored on the line, so they do not change when its records go.
"""

from dataclasses import dataclass

from bot.config.settings import Settings
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import DAY, HOUR
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables import meta
from storage.tables.broadcasts import broadcasts
from storage.tables.conversation import conversations
from storage.tables.privacy import digests, pruning

AUDIT_DAYS = 730
_WEBHOOK_MEMORY = 7 * DAY
# Three slices of new records can arrive between two turns of pruning. A turn must delete more.
_SLICES_OF_RECORDS = 4


async def has_webhook(db: Connection, settings: Settings) -> bool:
    """Whether any instance has a webhook URL. A process started without it must lose no event."""
    seen_at = await meta.get(db, meta.WEBHOOK_SEEN_AT) or 0
    return bool(settings.webhook_url) or seen_at > real_time() - _WEBHOOK_MEMORY


async def prune(ledger: Ledger) -> None:
    """One pass over everything that is old."""
    settings = ledger.context.settings
    async with ledger.database.read() as db:
        now, webhook = await ledger.now(db), await has_webhook(db, settings)
        seen_at = await meta.get(db, meta.WEBHOOK_SEEN_AT) or 0
        cutoff = now - settings.retention_days * DAY
        lists = await pruning.old_lists(db, cutoff)
    if settings.webhook_url and seen_at < real_time() - HOUR:
        await ledger.submit(_NoteWebhook())
    for table in (
        pruning.USAGE,
        pruning.TEXTS,
        pruning.INBOX,
        pruning.STAFF_TEXTS,
        pruning.EVENTS,
        pruning.NUMBER_ASSIGNMENTS,
        pruning.UNREACHED_LINES,
        pruning.LOADS,
        pruning.LOAD_LINES,
    ):
        await _prune_table(ledger, table, cutoff, webhook)
    await _prune_table(ledger, pruning.AUDIT, now - AUDIT_DAYS * DAY, webhook)
    while numbers := await _old_conversations(ledger, cutoff):
        await ledger.submit(_DeleteConversations(numbers, cutoff))
    for broadcast_id in lists:
        await ledger.submit(_EmptyList(broadcast_id))
    while await _has_old_digests(ledger, cutoff):
        await ledger.submit(_DeleteOldDigests(cutoff))


async def _old_conversations(ledger: Ledger, cutoff: Instant) -> list[str]:
    async with ledger.database.read() as db:
        return await conversations.older_than(db, cutoff, SLICE)


async def _has_old_digests(ledger: Ledger, cutoff: Instant) -> bool:
    async with ledger.database.read() as db:
        return await digests.any_older(db, cutoff)


async def _prune_table(
    ledger: Ledger, table: pruning.PrunedTable, cutoff: Instant, webhook: bool
) -> None:
    after, most = 0, SLICE * (_SLICES_OF_RECORDS if table is pruning.USAGE else 1)
    while True:
        async with ledger.database.read() as db:
            keys = await table.range_after(db, after, most, cutoff, webhook)
        if keys is None:
            return
        if keys.has_work:
            await ledger.submit(_DeleteOld(table, keys, cutoff, webhook))
        after = keys.last


class _Pruning(Request[None]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND


class _NoteWebhook(_Pruning):
    async def apply(self, batch: Batch) -> None:
        await meta.advance(batch.db, meta.WEBHOOK_SEEN_AT, batch.last_sequence)


@dataclass
class _DeleteOld(_Pruning):
    table: pruning.PrunedTable
    keys: pruning.KeyRange
    cutoff: Instant
    webhook: bool

    async def apply(self, batch: Batch) -> None:
        await self.table.delete_old(batch.db, self.keys, self.cutoff, self.webhook)


@dataclass
class _EmptyList(_Pruning):
    broadcast_id: int

    async def apply(self, batch: Batch) -> None:
        await pruning.clear_cursor(batch.db, self.broadcast_id)
        await broadcasts.remove_listed_number(batch.db, self.broadcast_id, None)


@dataclass
class _DeleteOldDigests(_Pruning):
    cutoff: Instant

    async def apply(self, batch: Batch) -> None:
        await digests.delete_older(batch.db, self.cutoff, SLICE)


@dataclass(slots=True)
class _DeleteConversations(_Pruning):
    numbers: list[str]
    cutoff: Instant

    async def apply(self, batch: Batch) -> None:
        await conversations.remove_old(batch.db, self.numbers, self.cutoff)
