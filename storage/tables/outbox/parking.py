"""Queries that park texts which cannot go yet, so that the search for texts skips them.

A text is parked while it waits for a retry, or behind an earlier text to the same recipient.
Parking only saves work. The order of a recipient's texts never depends on it.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import func, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import int_constant
from storage.tables.outbox.outbox import held_back
from storage.tables.outbox.texts import BROADCAST, queued, queued_unparked, texts

_BEHIND = int_constant(2**62)  # parked until the texts before it have left
_ZERO = int_constant(0)
_AT_ONCE = int_constant(5000)
# A recipient has a long backlog if more than 16 of the next 500 texts are theirs.
_LONG_BACKLOG, _HEAD_OF_OUTBOX = int_constant(16), int_constant(500)


class RecipientHead(NamedTuple):
    """A recipient, and the id of the text that their other texts must wait for."""

    recipient: str
    head: int


_c = texts.c
_theirs = (_c.recipient == param("number"), queued)
# Adding zero makes the planner use the index by recipient, and not the one by `parked_until`.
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
    .values(parked_until=_BEHIND, detail=func.coalesce(_c.detail, param("why")))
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

_due = select(_c.id).where(queued, _c.parked_until > _ZERO, _c.parked_until <= param("now"))
_ANY_DUE = Query(_due.limit(1))
_UNPARK_DUE = Query(
    update(texts)
    .where(_c.id.in_(_due.limit(_AT_ONCE).with_for_update(skip_locked=True).correlate(None)))
    .values(parked_until=_ZERO)
)
_head = (
    select(_c.id, _c.recipient)
    .where(queued_unparked, _c.priority < int_constant(BROADCAST))
    .order_by(_c.priority, _c.id)
    .limit(_HEAD_OF_OUTBOX)
    .subquery()
)
_LONG_BACKLOGS = Query(
    select(_head.c.recipient, func.min(_head.c.id).label("head"))
    .group_by(_head.c.recipient)
    .having(func.count() > _LONG_BACKLOG),
    RecipientHead,
)
_STRANDED = Query(
    select(_c.recipient).where(queued, _c.parked_until == _BEHIND, ~held_back).limit(_AT_ONCE), str
)
_STOCK = Query(
    select(func.count()).where(
        queued_unparked, _c.priority == BROADCAST, _c.broadcast_id == param("broadcast")
    ),
    int,
)


async def park_followers(db: Connection, heads: Sequence[tuple[str, int]], why: str) -> None:
    """Park the texts that wait behind each head. A head is a recipient and a text's id."""
    await db.run_many(_PARK_FOLLOWERS, ("number", "head", "why"), [(*head, why) for head in heads])


async def unpark_next(db: Connection, recipients: Collection[str]) -> None:
    await db.run_many(_UNPARK_NEXT, ("number", "head"), [(each, 0) for each in recipients])


async def any_due(db: Connection, now: int) -> bool:
    return await db.row(_ANY_DUE, now=now) is not None


async def unpark_due(db: Connection, now: int) -> None:
    await db.run(_UNPARK_DUE, now=now)


async def long_backlogs(db: Connection) -> list[RecipientHead]:
    """Recipients with many texts at the head of the outbox, and the first text of each."""
    return await db.rows(_LONG_BACKLOGS)


async def stranded(db: Connection, now: int) -> set[str]:
    """Recipients whose parked texts wait for one that has left by another way, such as erasure."""
    return set(await db.rows(_STRANDED, now=now))


async def count_unparked(db: Connection, broadcast_id: int) -> int:
    """How many of a broadcast's queued texts are not parked."""
    return await db.one(_STOCK, broadcast=broadcast_id)
