"""Taking queued texts under a lease, and recording how their sending went."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import exists, func, null, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, flag, param, update_unheld
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.outbox.texts import BROADCAST, DIALOGUE, in_line, queued, texts


class QueuedText(NamedTuple):
    id: int
    recipient: str
    priority: int
    body: str
    kind: str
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


_personal = texts.c.broadcast_id.is_(None)
_earlier = texts.alias("earlier")
# One text a recipient at a time, oldest first, so that no retry can overtake. Broadcasts hold
# nothing back.
_held_back = exists().where(
    _earlier.c.recipient == texts.c.recipient,
    _earlier.c.id < texts.c.id,
    _earlier.c.state == constant("queued"),
    _earlier.c.broadcast_id.is_(None),
)
_on_air = exists().where(
    broadcasts.c.id == texts.c.broadcast_id,
    broadcasts.c.state == constant("sending"),
    or_(broadcasts.c.kind == constant("service"), ~flag("quiet")),
)
_ready = (
    select(*(texts.c[name] for name in QueuedText._fields))
    .where(
        queued,
        texts.c.priority <= param("least_urgent"),
        texts.c.due <= param("now"),
        or_(_personal, _on_air),
        ~_held_back,
    )
    .order_by(texts.c.priority, texts.c.id)
    .limit(param("most"))
)
_PEEK = Query(_ready)
_LOCK_READY = Query(_ready.with_for_update(skip_locked=True, of=texts))
_chosen = update(texts).where(among(texts.c.id, "ids"), queued)
_LEASE = Query(_chosen.values(due=param("until"), claimed_by=param("instance")))
_still_ours = texts.c.claimed_by == param("instance")
_RENEW = Query(_chosen.where(_still_ours).values(due=param("until")).returning(texts.c.id))
_REWORD = Query(update(texts).where(texts.c.id == param("text")).values(body=param("body")))
_finish = _chosen.values(state=param("fate"), detail=param("why")).returning(texts.c.broadcast_id)
_FINISH = Query(_finish)
_FINISH_CLAIMED = Query(_finish.where(_still_ours))
_RETRY = Query(
    update(texts)
    .where(texts.c.id == param("text"), _still_ours, queued)
    .values({"claimed_by": null()} | {name: param(name) for name in Retry._fields[:4]})
)
_PROMOTE = Query(
    update_unheld(
        texts, among(texts.c.recipient, "numbers"), in_line, texts.c.priority != DIALOGUE
    ).values(priority=DIALOGUE)
)
_UNCLAIMED = Query(
    select(texts.c.id)
    .where(
        queued,
        texts.c.priority == BROADCAST,  # so that the index passes over any backlog of notices
        texts.c.broadcast_id == param("broadcast"),
        or_(texts.c.claimed_by.is_(None), texts.c.due <= param("now")),
    )
    .with_for_update(skip_locked=True)
)
_RELEASE = Query(
    update(texts).where(queued, texts.c.claimed_by.is_not(None)).values(due=0, claimed_by=None)
)
_DEPTH = Query(
    select(texts.c.priority, func.count(), func.min(texts.c.stamp))
    .where(queued)
    .group_by(texts.c.priority)
)


async def any_ready(db: Connection, now: int, *, least_urgent: int, quiet: bool) -> bool:
    return bool(await db.rows(_PEEK, now=now, least_urgent=least_urgent, quiet=quiet, most=1))


async def lock_ready(
    db: Connection, now: int, most: int, *, least_urgent: int, quiet: bool
) -> list[QueuedText]:
    """The most urgent texts that may go now. When `quiet`, marketing may not."""
    rows = await db.rows(_LOCK_READY, now=now, least_urgent=least_urgent, quiet=quiet, most=most)
    return list(map(QueuedText._make, rows))


async def lease(db: Connection, ids: list[int], instance: int, until: int) -> None:
    """Keep every instance off these texts until then."""
    if ids:
        await db.run(_LEASE, ids=ids, instance=instance, until=until)


async def renew(db: Connection, ids: list[int], instance: int, until: int) -> list[int]:
    """Returns those that no other instance has taken over."""
    rows = await db.rows(_RENEW, ids=ids, instance=instance, until=until) if ids else ()
    return [row[0] for row in rows]


async def reword(db: Connection, text_id: int, body: str) -> None:
    await db.run(_REWORD, text=text_id, body=body)


async def finish(
    db: Connection, ids: list[int], fate: str, why: str | None, instance: int | None = None
) -> list[int]:
    """Take texts out of the outbox. Returns the broadcast of each that belongs to one.

    With `instance`, a text that another has taken over stays: its copy may be on the way, and
    the recipient's next text must not pass it.
    """
    query = _FINISH if instance is None else _FINISH_CLAIMED
    rows = await db.rows(query, ids=ids, fate=fate, why=why, instance=instance) if ids else ()
    return [row[0] for row in rows if row[0] is not None]


async def retry(db: Connection, retries: Sequence[Retry]) -> None:
    await db.run_many(_RETRY, Retry._fields, retries)


async def promote(db: Connection, recipients: list[str]) -> None:
    """Make what waits for these recipients as urgent as the replies behind it."""
    if recipients:
        await db.run(_PROMOTE, numbers=recipients)


async def unclaimed(db: Connection, broadcast_id: int, now: int) -> list[int]:
    return [row[0] for row in await db.rows(_UNCLAIMED, broadcast=broadcast_id, now=now)]


async def release_all(db: Connection) -> None:
    await db.run(_RELEASE)


async def depth(db: Connection) -> dict[int, tuple[int, int]]:
    """By priority: how many texts wait, and the oldest one's stamp."""
    return {row[0]: (row[1], row[2]) for row in await db.rows(_DEPTH)}
