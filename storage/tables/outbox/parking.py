"""Keeping texts that cannot go yet out of the way of those that can.

Parking only saves work. A recipient's order never depends on it.
"""

from collections.abc import Collection, Sequence

from sqlalchemy import func, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant, int_constant
from storage.tables.outbox.outbox import held_back
from storage.tables.outbox.texts import BROADCAST, in_view, queued, texts

_BEHIND = int_constant(2**62)  # parked until the texts before it have left
_ZERO = int_constant(0)
_AT_ONCE, _HEAD_OF_OUTBOX, _CROWD = int_constant(5000), int_constant(500), int_constant(16)

_c = texts.c
_theirs = (_c.recipient == param("number"), queued)
# Adding zero keeps the planner on the recipient's texts, and off everybody's parked ones.
_followers = (
    select(_c.id)
    .where(*_theirs, _c.id > param("head"), _c.parked_until + _ZERO == _ZERO)
    .where(_c.claimed_by.is_(None))
    .limit(_AT_ONCE)
    .offset(_ZERO)
    .with_for_update(skip_locked=True)
)
_PARK_FOLLOWERS = Query(
    update(texts)
    .where(_c.id.in_(_followers.correlate(None)))
    .values(
        parked_until=_BEHIND, detail=func.coalesce(_c.detail, constant("behind an earlier text"))
    )
)
_next = (
    select(_c.id)
    .where(*_theirs, _c.id > param("head"), _c.parked_until + _ZERO == _BEHIND)
    .order_by(_c.id)
    .limit(int_constant(1))
    .offset(_ZERO)
    .with_for_update(skip_locked=True)
)
_UNPARK_NEXT = Query(
    update(texts).where(_c.id.in_(_next.correlate(None))).values(parked_until=_ZERO)
)

_rested = select(_c.id).where(queued, _c.parked_until > _ZERO, _c.parked_until <= param("now"))
_ANY_RESTED = Query(_rested.limit(1))
_UNPARK_RESTED = Query(
    update(texts)
    .where(_c.id.in_(_rested.limit(_AT_ONCE).with_for_update(skip_locked=True).correlate(None)))
    .values(parked_until=_ZERO)
)
_head = (
    select(_c.id, _c.recipient)
    .where(in_view, _c.priority < int_constant(BROADCAST))
    .order_by(_c.priority, _c.id)
    .limit(_HEAD_OF_OUTBOX)
    .subquery()
)
_CROWDS = Query(
    select(_head.c.recipient, func.min(_head.c.id))
    .group_by(_head.c.recipient)
    .having(func.count() > _CROWD)
)
_STRANDED = Query(
    select(_c.recipient).where(queued, _c.parked_until == _BEHIND, ~held_back).limit(_AT_ONCE)
)
_STOCK = Query(
    select(func.count()).where(
        in_view, _c.priority == BROADCAST, _c.broadcast_id == param("broadcast")
    )
)


async def park_followers(db: Connection, heads: Sequence[tuple[str, int]]) -> None:
    """Each is a recipient, and the id of the text that the rest must wait for."""
    await db.run_many(_PARK_FOLLOWERS, ("number", "head"), heads)


async def unpark_next(db: Connection, recipients: Collection[str]) -> None:
    await db.run_many(_UNPARK_NEXT, ("number", "head"), [(each, 0) for each in recipients])


async def any_rested(db: Connection, now: int) -> bool:
    return await db.row(_ANY_RESTED, now=now) is not None


async def unpark_rested(db: Connection, now: int) -> None:
    await db.run(_UNPARK_RESTED, now=now)


async def crowds(db: Connection) -> list[tuple[str, int]]:
    """Recipients with many texts at the head of the outbox, and the first text of each."""
    return [(row[0], row[1]) for row in await db.rows(_CROWDS)]


async def stranded(db: Connection, now: int) -> set[str]:
    """Recipients whose parked texts wait for one that has left by another way, such as erasure."""
    return {row[0] for row in await db.rows(_STRANDED, now=now)}


async def stock(db: Connection, broadcast_id: int) -> int:
    """How many of a broadcast's queued texts are not parked."""
    return int(await db.value(_STOCK, broadcast=broadcast_id))
