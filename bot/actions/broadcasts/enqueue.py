"""Puts each running broadcast's texts in the outbox, a few at a time.

A cursor walks through the audience in the order of the numbers, and adds texts only as earlier ones
leave. So a broadcast of any size takes little memory, and can be paused or cancelled quickly. After
a cancel or an expiry the cursor still goes on to the end, to list the lines not reached.
"""

import json
from dataclasses import dataclass
from functools import lru_cache

from bot.actions.broadcasts.audience import criteria_of, followed_broadcast
from bot.actions.broadcasts.auto_pause import end_or_pause
from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.broadcasts.order import Audience, FollowUp
from bot.actions.broadcasts.sending import withdraw
from bot.actions.broadcasts.wording import render, sender_name
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import SECOND
from storage.engine.database import Connection
from storage.records import Instant, Line
from storage.tables.broadcasts import audience, broadcasts, recipients
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.lines import lines
from storage.tables.outbox import parking

_MOST_QUEUED = 2 * SLICE
_LINES_PER_STEP = 2000
_BURST = SECOND // 4  # after a delay, a rate-limited broadcast may catch up this much at once


async def enqueue_broadcasts(ledger: Ledger) -> bool:
    """Move every broadcast that is due on by a step. Tells whether any moved."""
    async with ledger.database.read() as db:
        now = await ledger.now(db)
        under_way = await broadcasts.under_way(db, now)
        rooms = [await _room(db, ledger.context, broadcast, now) for broadcast in under_way]
    moved = False
    for broadcast, room in zip(under_way, rooms, strict=True):
        is_finished = broadcast.all_queued and not broadcast.waiting
        if broadcast.state != "sending" or is_finished or broadcast.is_past_expiry(now) or room:
            moved |= await ledger.submit(_EnqueueStep(broadcast.id))
    return moved


async def _room(db: Connection, context: Context, broadcast: Broadcast, now: Instant) -> int:
    """How many more of this broadcast's texts may be queued now."""
    if broadcast.all_queued or (broadcast.kind == "marketing" and context.is_quiet(now)):
        return 0
    # Texts that wait for a retry are not counted. Otherwise a few hundred phones that are switched
    # off would fill the queue and stop the broadcast.
    queued = broadcast.waiting and await parking.count_unparked(db, broadcast.id)
    room = SLICE if queued + SLICE <= _MOST_QUEUED else 0
    if interval := broadcast.interval_micros:
        burst = _BURST // interval + 1
        slots = (real_time() - broadcast.next_slot) // interval + 1
        room = min(room, slots, burst - queued)
    return max(0, room)


@lru_cache(maxsize=8)
def _audience(stored: str) -> Audience:
    """The stored audience, not validated again: erasures or a removed plan could make it fail."""
    fields = json.loads(stored)
    if follows := fields.get("broadcast"):
        fields["broadcast"] = FollowUp.model_construct(**follows)
    return Audience.model_construct(**fields)


@dataclass(slots=True)
class _EnqueueStep(Request[bool]):
    """Starts a broadcast, queues more of it, or ends it. Returns whether anything changed."""

    broadcast_id: int

    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> bool:
        broadcast = before = await broadcasts.lock(batch.db, self.broadcast_id)
        if broadcast is None:
            return False
        if broadcast.is_over:
            broadcast = await wind_up(batch, broadcast)
        elif broadcast.is_past_expiry(batch.now):
            broadcast = await wind_up(batch, broadcast.stopped_as("done"))
        else:
            broadcast = await _advance(batch, broadcast)
        if broadcast != before:
            await broadcasts.save_progress(batch.db, broadcast)
        return broadcast != before


async def _advance(batch: Batch, broadcast: Broadcast) -> Broadcast:
    if broadcast.state == "scheduled" and broadcast.send_at <= batch.now:
        broadcast = broadcast._replace(state="sending")
    if broadcast.state != "sending":
        return broadcast
    if broadcast.all_queued and not broadcast.waiting:
        return end_or_pause(batch, broadcast)
    room = await _room(batch.db, batch.context, broadcast, batch.now)
    return await _queue_more(batch, broadcast, room) if room else broadcast


async def _next_lines(
    batch: Batch, broadcast: Broadcast, most: int
) -> tuple[list[Line], Broadcast]:
    """The audience's next lines, and the broadcast with its cursor moved past them."""
    db = batch.db
    chosen = _audience(await broadcasts.audience_of(db, broadcast.id))
    if chosen.depends_on_period and await lines.any_due(db, batch.now):
        return [], broadcast  # wait for those periods to close, or old spend and bars would be used
    earlier = await followed_broadcast(db, chosen)
    if earlier and earlier.is_winding_up:
        return [], broadcast  # wait, or a correction would miss those whose text is on its way
    number_range = await chosen.range_after(db, broadcast.cursor, _LINES_PER_STEP)
    if number_range is None:
        total = broadcast.queued + (broadcast.unreached or 0)
        return [], broadcast._replace(all_queued=True, total=total)
    criteria = criteria_of(chosen, broadcast.kind, earlier)
    found = await audience.matching(db, criteria, number_range, most)
    cursor = found[-1].msisdn if len(found) == most else number_range.last
    return found, broadcast._replace(cursor=cursor)


async def _queue_more(batch: Batch, broadcast: Broadcast, room: int) -> Broadcast:
    found, broadcast = await _next_lines(batch, broadcast, room)
    if not found:
        return broadcast
    wording = json.loads(broadcast.texts)
    source = sender_name(batch.context, broadcast.kind)
    for line in found:
        body = render(batch.context, broadcast.kind, wording, line, batch.now)
        batch.say(line.msisdn, body, "broadcast", broadcast_id=broadcast.id, source=source)
    batch.buffer(BroadcastCounters).add([broadcast.id], "waiting", len(found))
    queued = broadcast.queued + len(found)
    first_slot = max(broadcast.next_slot, batch.last_sequence - _BURST)
    return broadcast._replace(
        queued=queued,
        total=max(broadcast.total, queued),
        next_slot=first_slot + len(found) * broadcast.interval_micros,
    )


async def wind_up(batch: Batch, broadcast: Broadcast) -> Broadcast:
    """One step after a cancel or an expiry: withdraw what waits, and list more of the rest."""
    await withdraw(batch, broadcast)
    if broadcast.unreached is None or broadcast.all_queued:
        return broadcast
    unreached = broadcast.unreached
    found, broadcast = await _next_lines(batch, broadcast, _MOST_QUEUED)
    await recipients.add_unreached(batch.db, broadcast.id, [n.msisdn for n in found], batch.now)
    return broadcast._replace(unreached=unreached + len(found))
