"""Pruning what has outlived the retention limit, in steps that nobody waits long behind.

Spend and carry live on the line, so they lose nothing when its records go.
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
from storage.tables.privacy import digests, pruning

AUDIT_DAYS = 730
_WEBHOOK_MEMORY = 7 * DAY
# Ingest gets three slices between two turns of pruning, which must take more than they bring.
_SLICES_OF_RECORDS = 4


async def has_webhook(db: Connection, settings: Settings) -> bool:
    """Asks the database too, so that a process started without the setting drops no event."""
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
    for log in (
        pruning.USAGE,
        pruning.TEXTS,
        pruning.INBOX,
        pruning.EVENTS,
        pruning.NUMBER_ASSIGNMENTS,
    ):
        await _walk(ledger, log, cutoff, webhook)
    await _walk(ledger, pruning.AUDIT, now - AUDIT_DAYS * DAY, webhook)
    for broadcast_id in lists:
        await ledger.submit(_EmptyList(broadcast_id))
    while await _has_old_digests(ledger, cutoff):
        await ledger.submit(_DropDigests(cutoff))


async def _has_old_digests(ledger: Ledger, cutoff: Instant) -> bool:
    async with ledger.database.read() as db:
        return await digests.any_older(db, cutoff)


async def _walk(ledger: Ledger, log: pruning.Log, cutoff: Instant, webhook: bool) -> None:
    after, most = 0, SLICE * (_SLICES_OF_RECORDS if log is pruning.USAGE else 1)
    while True:
        async with ledger.database.read() as db:
            step = await log.step_after(db, after, most, cutoff, webhook)
        if step is None:
            return
        if step.has_work:
            await ledger.submit(_Drop(log, step, cutoff, webhook))
        after = step.last


class _Pruning(Request[None]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND


class _NoteWebhook(_Pruning):
    async def apply(self, batch: Batch) -> None:
        await meta.advance(batch.db, meta.WEBHOOK_SEEN_AT, batch.last_sequence)


@dataclass
class _Drop(_Pruning):
    log: pruning.Log
    step: pruning.Step
    cutoff: Instant
    webhook: bool

    async def apply(self, batch: Batch) -> None:
        await self.log.drop(batch.db, self.step, self.cutoff, self.webhook)


@dataclass
class _EmptyList(_Pruning):
    broadcast_id: int

    async def apply(self, batch: Batch) -> None:
        await pruning.clear_cursor(batch.db, self.broadcast_id)
        await broadcasts.remove_listed_number(batch.db, self.broadcast_id, None)


@dataclass
class _DropDigests(_Pruning):
    cutoff: Instant

    async def apply(self, batch: Batch) -> None:
        await digests.drop_older(batch.db, self.cutoff, SLICE)
