"""Erases a number in small steps, which continue after a crash.

Events and notices that are not delivered yet have to stay for a while. If a `bar.lifted` event
were erased before the network had read it, the line would stay barred for ever.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import product

from pydantic import BaseModel, Field

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.numbers.handovers import finish_handovers
from bot.actions.privacy.begin_erasure import BeginErasure
from bot.actions.privacy.earlier_lines import return_history
from bot.actions.privacy.mentions import (
    MOST_FOLLOWED,
    family_of,
    find_mentions,
    is_reused,
    people_of,
    search_owners_texts,
)
from bot.actions.privacy.retention import has_webhook
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import DAY, HOUR
from storage.tables.broadcasts import broadcasts
from storage.tables.conversation import inbox
from storage.tables.lines import followers, lines, number_assignments
from storage.tables.privacy import erasures, mentions
from storage.tables.privacy.erasures import Erasure, ErasureScope
from storage.tables.privacy.mentions import Redaction

_DELIVERY_TIME = DAY  # how long the last events and notices are kept, so that they get delivered


class Erased(BaseModel):
    erased: dict[str, int] = Field(description="How many of each kind were deleted or blanked")
    pending: dict[str, int] = Field(
        description="Events and texts on their way, which the service erases after a day"
    )


async def erase(ledger: Ledger, msisdn: str, actor: str) -> Erased:
    await _remove_from_large_family(ledger, msisdn)
    async with ledger.database.read() as db:
        line = (await lines.read(db, [msisdn])).get(msisdn)
        family = (await family_of(db, msisdn, line)).items()
        searched = [await search_owners_texts(db, msisdn, each, 0, names) for each, names in family]
    begun, was_line = await ledger.submit(BeginErasure(msisdn, actor, searched))
    await finish_handovers(ledger)
    erased, pending = Counter(subscriptions=int(was_line)), Counter[str]()
    for erasure in begun:
        result = await _continue(ledger, erasure)
        erased.update(result.erased)
        pending.update(result.pending)
    return Erased(erased=+erased, pending=pending)


async def _remove_from_large_family(ledger: Ledger, msisdn: str) -> None:
    """For a contact of more lines than one transaction can search.

    It comes first, because nothing tells afterwards which lines the number followed.
    """
    async with ledger.database.read() as db:
        count = await followers.count(db, msisdn)
        if count.lines <= MOST_FOLLOWED or count.owned:  # an owner's erasure will be refused
            return
        earlier = {each.msisdn for each in await number_assignments.of_lines_at(db, msisdn)}
        numbers = {msisdn, *[n for n in earlier if not await is_reused(db, n, msisdn)]}
    searched, after = {msisdn}, ""
    while True:
        async with ledger.database.read() as db:
            rows = await followers.page(db, msisdn, SLICE, after=(after, after))
            people = set(await people_of(db, rows)) - searched
        if not rows:
            return
        for person, number, column in product(people, numbers, mentions.OWNERS_TEXTS):
            await _redact(ledger, column, number, owner=person, since=0)
        searched |= people
        after = rows[-1].msisdn


async def finish_erasures(ledger: Ledger) -> bool:
    async with ledger.database.read() as db:
        due = await erasures.due(db, await ledger.now(db), SLICE)
    for erasure in due:
        await _continue(ledger, erasure)
    return bool(due)


async def _continue(ledger: Ledger, erasure: Erasure) -> Erased:
    """Erase all that may go now. Then finish the erasure, or postpone the rest."""
    counts = Counter[str]()
    async with ledger.database.read() as db:
        now, webhook = await ledger.now(db), await has_webhook(db, ledger.context.settings)
    delivered_by = erasure.at + _DELIVERY_TIME
    recent_after = erasure.sequence - (_DELIVERY_TIME if now < delivered_by else 0)
    scope = ErasureScope(
        erasure.msisdn, erasure.after_sequence, erasure.sequence, recent_after, webhook
    )
    earlier_lines = await return_history(ledger, scope)
    while dropped := await ledger.submit(_EraseSlice(scope)):
        counts += dropped
    for number in earlier_lines:  # the rows that they got back may name the erased number
        for column in mentions.OWNERS_TEXTS:
            counts["mentions"] += await _redact(
                ledger, column, erasure.msisdn, owner=number, since=0
            )
    if earlier_lines or not erasure.searched:
        counts += await _remove_mentions(ledger, erasure.msisdn)
    left = await ledger.submit(_Settle(scope, max(delivered_by, now + HOUR)))
    return Erased(erased=+counts, pending=+Counter(left))


async def _remove_mentions(ledger: Ledger, msisdn: str) -> Counter[str]:
    counts = Counter[str]()
    # Replies quote the inbox's texts. They come first, because they are found through the inbox.
    for sender in await _inbox_senders(ledger, msisdn):
        for column in mentions.OWNERS_TEXTS:
            counts["mentions"] += await _redact(ledger, column, msisdn, owner=sender, since=0)
    for column in mentions.free_text().values():
        counts["mentions"] += await _redact(ledger, column, msisdn)
    async with ledger.database.read() as db:
        listing = await mentions.broadcasts_listing(db, msisdn)
    for broadcast_id in listing:
        await ledger.submit(_RemoveFromBroadcast(broadcast_id, msisdn))
    return counts + Counter(broadcast_lists=len(listing))


async def _inbox_senders(ledger: Ledger, msisdn: str) -> set[str]:
    """The numbers whose conversation with staff names this number."""
    owners = {
        "inbox_text": inbox.sender_of,
        "inbox_answer": inbox.sender_of,
        "staff_text": inbox.recipient_of,
    }
    async with ledger.database.read() as db:
        numbers = [
            await owner_of(db, int(mention.key))
            for name, owner_of in owners.items()
            for mention in await find_mentions(db, mentions.free_text()[name], msisdn)
        ]
    return {number for number in numbers if number}


async def _redact(ledger: Ledger, column: mentions.TextColumn, msisdn: str, **given: object) -> int:
    async with ledger.database.read() as db:
        found = await find_mentions(db, column, msisdn, (), **given)
    for start in range(0, len(found), SLICE):
        await ledger.submit(_Redact(column, found[start : start + SLICE]))
    return len(found)


@dataclass(slots=True)
class _EraseSlice(Request[Counter[str]]):
    scope: ErasureScope

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> Counter[str]:
        texts, of_broadcasts = await erasures.erase_texts(batch.db, self.scope, SLICE)
        batch.buffer(BroadcastCounters).left_outbox(of_broadcasts, "skipped")
        return Counter(texts=texts) + Counter(
            await erasures.erase_slice(batch.db, self.scope, SLICE)
        )


@dataclass(slots=True)
class _Redact(Request[None]):
    column: mentions.TextColumn
    found: list[Redaction]

    async def apply(self, batch: Batch) -> None:
        await self.column.rewrite(batch.db, self.found)


@dataclass(slots=True)
class _RemoveFromBroadcast(Request[None]):
    broadcast_id: int
    msisdn: str

    async def apply(self, batch: Batch) -> None:
        await broadcasts.remove_listed_number(batch.db, self.broadcast_id, self.msisdn)


@dataclass(slots=True)
class _Settle(Request[dict[str, int]]):
    scope: ErasureScope
    later: int

    async def apply(self, batch: Batch) -> dict[str, int]:
        return await erasures.settle(batch.db, self.scope, self.later)
