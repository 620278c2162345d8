"""Taking queued texts under a lease, and recording how their sending went."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import exists, func, literal_column, select, update

from storage.database import Connection
from storage.query import Query, among, param
from storage.records import Instant
from storage.schema import constant
from storage.texts import queued, texts


class QueuedText(NamedTuple):
    id: int
    recipient: str
    kind: str
    priority: int
    body: str
    broadcast_id: int | None
    created_at: Instant
    stamp: int
    attempts: int
    parts_sent: int


class Retry(NamedTuple):
    due: int
    attempts: int
    parts_sent: int
    detail: str
    text: int
    instance: int


_earlier = texts.alias("earlier")
# One text a recipient at a time, oldest first, so that no retry can overtake. Broadcasts hold
# nothing back.
_held_back = exists().where(
    _earlier.c.recipient == texts.c.recipient,
    _earlier.c.id < texts.c.id,
    _earlier.c.state == constant("queued"),
    _earlier.c.broadcast_id.is_(None),
)
_READY = Query(
    select(*(texts.c[name] for name in QueuedText._fields))
    .where(queued, texts.c.due <= param("now"), ~_held_back)
    .order_by(texts.c.priority, texts.c.id)
    .limit(param("most"))
    .with_for_update(skip_locked=True)
)
_chosen = update(texts).where(among(texts.c.id, "ids"), queued)
_LEASE = Query(_chosen.values(due=param("until"), claimed_by=param("instance")))
_RENEW = Query(_chosen.where(texts.c.claimed_by == param("instance")).values(due=param("until")))
_FINISH = Query(_chosen.values(state=param("fate"), detail=param("why")).returning(texts.c.broadcast_id))
_RETRY = Query(
    update(texts)
    .where(texts.c.id == param("text"), texts.c.claimed_by == param("instance"), queued)
    .values({"claimed_by": literal_column("NULL")} | {name: param(name) for name in Retry._fields[:4]})
)
_RELEASE = Query(
    update(texts).where(queued, texts.c.claimed_by.is_not(None)).values(due=0, claimed_by=None)
)
_DEPTH = Query(
    select(texts.c.priority, func.count(), func.min(texts.c.stamp))
    .where(queued)
    .group_by(texts.c.priority)
)


async def ready(db: Connection, now: int, most: int) -> list[QueuedText]:
    """The most urgent texts that may go now, locked against other instances."""
    return [QueuedText._make(row) for row in await db.rows(_READY, now=now, most=most)]


async def lease(db: Connection, ids: list[int], instance: int | None, until: int) -> None:
    """Keep every instance off these texts until then."""
    if ids:
        await db.run(_LEASE, ids=ids, instance=instance, until=until)


async def renew(db: Connection, ids: list[int], instance: int, until: int) -> None:
    if ids:
        await db.run(_RENEW, ids=ids, instance=instance, until=until)


async def finish(db: Connection, ids: list[int], fate: str, why: str | None) -> list[int]:
    """Take texts out of the outbox. Returns the broadcast of each that belongs to one."""
    rows = await db.rows(_FINISH, ids=ids, fate=fate, why=why)
    return [row[0] for row in rows if row[0] is not None]


async def retry(db: Connection, retries: Sequence[Retry]) -> None:
    await db.run_many(_RETRY, Retry._fields, retries)


async def release_all(db: Connection) -> None:
    await db.run(_RELEASE)


async def depth(db: Connection) -> dict[int, tuple[int, int]]:
    """By priority: how many texts wait, and the oldest one's stamp."""
    return {row[0]: (row[1], row[2]) for row in await db.rows(_DEPTH)}
