"""The event log, and the queue of events that the webhook has yet to take."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text, exists, func, select, update

from storage.engine.database import Connection, Row
from storage.engine.query import Query, among, flag, param, update_unheld
from storage.engine.schema import Key, constant, metadata, partial_index, serial
from storage.records import Instant

events = Table(
    "events",
    metadata,
    serial(),
    Column("type", Text, nullable=False),
    Column("msisdn", Key, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("data", Text, nullable=False),  # JSON
    Column("stamp", BigInteger, nullable=False),
    Column("push_due", BigInteger),  # real time of the next attempt; null once the webhook took it
    Column("push_attempts", Integer, nullable=False, server_default="0"),
    Index("events_line", "msisdn", "id"),
    sqlite_autoincrement=True,
)
_unpushed = events.c.push_due.is_not(None)
partial_index("events_unpushed", "push_due", "id", table=events, where=_unpushed)
partial_index("events_alerts", "at", table=events, where=events.c.type == constant("alert.raised"))
# Only these can name another number: as an owner, or in customer service's note.
may_name_others = (events.c.type == constant("owner.changed")) | (
    events.c.reason == constant("customer_service")
)
partial_index("events_naming", "id", table=events, where=may_name_others)
is_handed_over = ~(flag("webhook") & _unpushed)


class StoredEvent(NamedTuple):
    id: int
    type: str
    msisdn: str
    at: Instant
    actor: str
    reason: str
    data: str
    stamp: int
    push_due: int | None
    push_attempts: int


_APPEND_LOCK = -3

_all = select(events)
_after = _all.where(events.c.id > param("after")).order_by(events.c.id).limit(param("most"))
_of_line = events.c.msisdn == param("msisdn")
_AFTER = Query(_after)
_AFTER_ON_LINE = Query(_after.where(_of_line))
_OF_LINE = Query(
    _all.where(_of_line, events.c.stamp < param("before"))
    .order_by(events.c.stamp.desc())
    .limit(param("most"))
)


async def append(db: Connection, rows: Sequence[Row]) -> None:
    """Add (type, msisdn, at, actor, reason, data, stamp, push_due) as a transaction's last act."""
    if rows:
        # Ids become visible in order only if transactions take them and commit one at a time.
        # Otherwise a reader's cursor could pass an id whose transaction is still open.
        await db.lock([_APPEND_LOCK])
        await db.insert(events, StoredEvent._fields[1:-1], rows)


async def after(db: Connection, cursor: int, msisdn: str | None, most: int) -> list[StoredEvent]:
    query = _AFTER_ON_LINE if msisdn else _AFTER
    rows = await db.rows(query, after=cursor, msisdn=msisdn, most=most)
    return [StoredEvent._make(row) for row in rows]


async def of_line(db: Connection, msisdn: str, before: int, most: int) -> list[StoredEvent]:
    """The newest events stamped before `before`."""
    rows = await db.rows(_OF_LINE, msisdn=msisdn, before=before, most=most)
    return [StoredEvent._make(row) for row in rows]


_earlier = events.alias("earlier")
_PUSHABLE = Query(
    _all.where(
        _unpushed,
        events.c.push_due <= param("now"),
        ~exists().where(
            _earlier.c.msisdn == events.c.msisdn,
            _earlier.c.id < events.c.id,
            _earlier.c.push_due.is_not(None),
        ),
    )
    .order_by(events.c.push_due, events.c.id)
    .limit(param("most"))
)
_still_due = select(events.c.id).where(among(events.c.id, "ids"), events.c.push_due <= param("now"))
_STILL_DUE = Query(_still_due.with_for_update(skip_locked=True))
_SET_DUE = Query(
    update(events).where(among(events.c.id, "ids"), _unpushed).values(push_due=param("due"))
)
_RETRY = Query(
    update(events)
    .where(events.c.id == param("event"), _unpushed)
    .values(push_due=param("due"), push_attempts=param("attempts"))
)
_waiting = (_unpushed, events.c.push_due <= param("now"))
_POSTPONE = Query(
    update_unheld(events, *_waiting, events.c.msisdn == param("number")).values(
        push_due=param("due")
    )
)
_HURRY = Query(
    update_unheld(events, *_waiting, among(events.c.msisdn, "numbers")).values(push_due=0)
)
_RELEASE = Query(
    update(events)
    .where(_unpushed, events.c.push_due.between(param("now"), param("until")))
    .values(push_due=param("now"))
)
_BACKLOG = Query(select(func.count()).where(_unpushed))


async def pushable(db: Connection, now: int, most: int) -> list[StoredEvent]:
    """Events whose attempt is due, and that no earlier event of their line holds back."""
    return [StoredEvent._make(row) for row in await db.rows(_PUSHABLE, now=now, most=most)]


async def lease(db: Connection, ids: list[int], now: int, until: int) -> set[int]:
    """Take those of `ids` that no other instance has taken meanwhile."""
    taken = [row[0] for row in await db.rows(_STILL_DUE, ids=ids, now=now)]
    await db.run(_SET_DUE, ids=taken, due=until)
    return set(taken)


async def release_all(db: Connection, now: int, until: int) -> None:
    """End every lease, none of which runs past `until`. Retries due by then come early too."""
    await db.run(_RELEASE, now=now, until=until)


async def mark_pushed(db: Connection, ids: list[int]) -> None:
    await db.run(_SET_DUE, ids=ids, due=None)


async def push_later(db: Connection, event: StoredEvent, now: int, due: int) -> None:
    """The line's later events wait too, so that looking for work need not wade through them."""
    await db.run(_RETRY, event=event.id, due=due, attempts=event.push_attempts + 1)
    await db.run(_POSTPONE, number=event.msisdn, now=now, due=due)


async def hurry(db: Connection, numbers: list[str], now: int) -> None:
    """Move these lines' events to the head of the webhook's queue."""
    await db.run(_HURRY, numbers=numbers, now=now)


async def push_backlog(db: Connection) -> int:
    return int(await db.value(_BACKLOG))
