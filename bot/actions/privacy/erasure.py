"""Erasing a number, in small steps that carry on after a crash.

What is still on its way has to stay for a while: were a `bar.lifted` erased before the network
had read it, the line would be barred for ever.
"""

from collections import Counter
from dataclasses import dataclass

from pydantic import BaseModel, Field

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.privacy.last_events import BeginErasure
from bot.actions.privacy.mentions import Redaction, find_mentions, search_owners_texts
from bot.actions.privacy.retention import has_webhook
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import DAY, HOUR
from storage.tables.broadcasts import broadcasts
from storage.tables.conversation import inbox
from storage.tables.lines import lines
from storage.tables.privacy import erasures, mentions
from storage.tables.privacy.erasures import Erasure, Reach

HANDOVER = DAY


class Erased(BaseModel):
    erased: dict[str, int] = Field(description="How many of each kind were deleted or blanked")
    pending: dict[str, int] = Field(
        description="Events and texts on their way, which the service erases after a day"
    )


async def erase(ledger: Ledger, msisdn: str, actor: str) -> Erased:
    async with ledger.database.read() as db:
        line = (await lines.read(db, [msisdn])).get(msisdn)
        owner = line.owner if line else None
        searched = await search_owners_texts(db, msisdn, owner, since=0) if owner else None
    begun, was_line = await ledger.submit(BeginErasure(msisdn, actor, searched))
    erased, pending = Counter(subscriptions=int(was_line)), Counter[str]()
    for erasure in begun:
        swept = await _sweep(ledger, erasure)
        erased.update(swept.erased)
        pending.update(swept.pending)
    return Erased(erased=+erased, pending=pending)


async def finish_erasures(ledger: Ledger) -> bool:
    async with ledger.database.read() as db:
        due = await erasures.due(db, await ledger.now(db), SLICE)
    for erasure in due:
        await _sweep(ledger, erasure)
    return bool(due)


async def _sweep(ledger: Ledger, erasure: Erasure) -> Erased:
    counts = Counter[str]()
    async with ledger.database.read() as db:
        now, webhook = await ledger.now(db), await has_webhook(db, ledger.context.settings)
    handed_over_at = erasure.at + HANDOVER
    fresh = erasure.sequence - (HANDOVER if now < handed_over_at else 0)
    reach = Reach(erasure.msisdn, erasure.sequence, fresh, webhook, erasure.after_sequence)
    while dropped := await ledger.submit(_Drop(reach)):
        counts += dropped
    if not erasure.searched:
        counts += await _remove_mentions(ledger, erasure.msisdn)
    left = await ledger.submit(_Settle(reach, max(handed_over_at, now + HOUR)))
    return Erased(erased=+counts, pending=+Counter(left))


async def _remove_mentions(ledger: Ledger, msisdn: str) -> Counter[str]:
    counts = Counter[str]()
    # The replies quote the inbox's texts, and go first, since only the inbox leads to them.
    for sender in await _inbox_senders(ledger, msisdn):
        for place in mentions.OWNERS_TEXTS:
            counts["mentions"] += await _redact(ledger, place, msisdn, owner=sender, since=0)
    for place in mentions.ELSEWHERE.values():
        counts["mentions"] += await _redact(ledger, place, msisdn)
    async with ledger.database.read() as db:
        listing = await mentions.broadcasts_listing(db, msisdn)
    for broadcast_id in listing:
        await ledger.submit(_StrikeOff(broadcast_id, msisdn))
    return counts + Counter(broadcast_lists=len(listing))


async def _inbox_senders(ledger: Ledger, msisdn: str) -> set[str]:
    """Those whose text in the inbox, or its answer, names the number."""
    async with ledger.database.read() as db:
        items = [
            await inbox.find(db, mention.key)
            for name in ("inbox_text", "inbox_answer")
            for mention in await find_mentions(db, mentions.ELSEWHERE[name], msisdn)
        ]
    return {item.sender for item in items if item}


async def _redact(ledger: Ledger, place: mentions.Place, msisdn: str, **given: object) -> int:
    async with ledger.database.read() as db:
        found = await find_mentions(db, place, msisdn, **given)
    for start in range(0, len(found), SLICE):
        await ledger.submit(_Redact(place, found[start : start + SLICE]))
    return len(found)


@dataclass(slots=True)
class _Drop(Request[Counter[str]]):
    reach: Reach

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> Counter[str]:
        texts, of_broadcasts = await erasures.drop_texts(batch.db, self.reach, SLICE)
        batch.buffer(BroadcastCounters).left_outbox(of_broadcasts, "skipped")
        return Counter(texts=texts) + Counter(await erasures.drop_rows(batch.db, self.reach, SLICE))


@dataclass(slots=True)
class _Redact(Request[None]):
    place: mentions.Place
    found: list[Redaction]

    async def apply(self, batch: Batch) -> None:
        await self.place.rewrite(batch.db, self.found)


@dataclass(slots=True)
class _StrikeOff(Request[None]):
    broadcast_id: int
    msisdn: str

    async def apply(self, batch: Batch) -> None:
        await broadcasts.remove_listed_number(batch.db, self.broadcast_id, self.msisdn)


@dataclass(slots=True)
class _Settle(Request[dict[str, int]]):
    reach: Reach
    later: int

    async def apply(self, batch: Batch) -> dict[str, int]:
        return await erasures.settle(batch.db, self.reach, self.later)
