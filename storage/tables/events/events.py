"""The event log. It is also the queue of the webhook endpoint `default`."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    FromClause,
    Index,
    Integer,
    Table,
    Text,
    exists,
    func,
    select,
)

from storage.engine.database import Connection, Row
from storage.engine.personal_data import exported_as, free_text, phone_number
from storage.engine.query import Query, among, flag, param, update_skip_locked
from storage.engine.schema import Key, constant, int_constant, metadata, partial_index, serial
from storage.records import Instant
from storage.tables.webhooks import endpoints, posts
from storage.tables.webhooks.posts import EventSummary

events = Table(
    "events",
    metadata,
    serial(),
    Column("type", Text, nullable=False),
    Column("msisdn", Key, nullable=False, info=phone_number("keep")),
    Column("at", BigInteger, nullable=False),
    Column("actor", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("data", Text, nullable=False, info=free_text("event", is_json=True)),  # JSON
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("push_due", BigInteger),  # real time of the next attempt; null once `default` took it
    Column("push_attempts", Integer, nullable=False, server_default="0"),
    Index("events_line", "msisdn", "id"),
    Index("events_time", "at", "id"),
    sqlite_autoincrement=True,
    info=exported_as("events", "id type at actor reason data"),
)
_unpushed = events.c.push_due.is_not(None)
partial_index("events_unpushed", "push_due", "id", table=events, where=_unpushed)
partial_index("events_alerts", "at", table=events, where=events.c.type == constant("alert.raised"))
# Only these can name another number: as an owner, or in customer service's note.
may_name_others = (events.c.type == constant("owner.changed")) | (
    events.c.reason == constant("customer_service")
)
partial_index("events_naming", "id", table=events, where=may_name_others)
_is_posted = ~exists().where(posts.posts.c.id == events.c.id).correlate(events)
is_handed_over = ~(flag("webhook") & _unpushed) & _is_posted


class StoredEvent(NamedTuple):
    id: int
    type: str
    msisdn: str
    at: Instant
    actor: str
    reason: str
    data: str
    sequence: int
    push_due: int | None
    push_attempts: int

    @property
    def is_from_shadow(self) -> bool:
        """Whether it was stored in shadow mode, and so is never posted."""
        return "shadow" in self.data and "shadow" in json.loads(self.data)  # few need parsing


def unindexed_due(rows: FromClause) -> ColumnElement[int]:
    """`push_due`, for a statement that finds its events by id or by number.

    With the plain column, PostgreSQL may believe that no event waits, and read the whole backlog
    for each row. Adding zero is not enough: it still sees that the column cannot be null.
    """
    return func.nullif(rows.c.push_due, int_constant(-1), type_=BigInteger)


_APPEND_LOCK = -3

_all = select(events)
_after = _all.where(events.c.id > param("after")).order_by(events.c.id).limit(param("most"))
_of_line = events.c.msisdn == param("msisdn")
_AFTER = Query(_after, StoredEvent)
_AFTER_ON_LINE = Query(_after.where(_of_line), StoredEvent)
_OF_LINE = Query(
    _all.where(_of_line, events.c.sequence < param("before"))
    .order_by(events.c.sequence.desc())
    .limit(param("most")),
    StoredEvent,
)
_BY_ID = Query(_all.where(among(events.c.id, "ids")), StoredEvent)
_summaries = select(*(events.c[name] for name in EventSummary._fields)).limit(param("most"))
_NEWEST = Query(_summaries.order_by(events.c.id.desc()), EventSummary)
_RENUMBERINGS = Query(
    _all.where(
        among(events.c.msisdn, "numbers"), events.c.type == constant("number.changed")
    ).order_by(events.c.msisdn, events.c.id),
    StoredEvent,
)
_is_due = unindexed_due(events) <= param("now")
_HURRY = Query(
    update_skip_locked(events, _is_due, among(events.c.msisdn, "numbers")).values(push_due=0)
)


async def append(db: Connection, rows: Sequence[Row], *, post: bool = True) -> None:
    """Store events, and queue them for the webhook endpoints. Call it last in a transaction.

    Each row has the fields of `StoredEvent` from `type` to `push_due`.
    """
    if not rows:
        return
    # Ids become visible in order only if transactions take them and commit one at a time.
    # Otherwise a reader's cursor could pass an id whose transaction is still open.
    await lock_log(db)
    await db.insert(events, StoredEvent._fields[1:-1], rows)
    if not post:
        return
    if receiving := [each for each in await endpoints.every(db) if each.url and not each.removed]:
        newest = await db.rows(_NEWEST, most=len(rows))  # ours, since we hold the lock
        await posts.fan_out(db, receiving, newest[::-1])


async def lock_log(db: Connection) -> None:
    """Nobody else appends until this transaction ends."""
    await db.lock([_APPEND_LOCK])


async def after(db: Connection, cursor: int, msisdn: str | None, most: int) -> list[StoredEvent]:
    query = _AFTER_ON_LINE if msisdn else _AFTER
    return await db.rows(query, after=cursor, msisdn=msisdn, most=most)


async def of_line(db: Connection, msisdn: str, before: int, most: int) -> list[StoredEvent]:
    """The line's newest events with a sequence below `before`."""
    return await db.rows(_OF_LINE, msisdn=msisdn, before=before, most=most)


async def by_id(db: Connection, ids: list[int]) -> dict[int, StoredEvent]:
    return {event.id: event for event in await db.rows(_BY_ID, ids=ids)}


async def newest_id(db: Connection) -> int:
    newest = await db.row(_NEWEST, most=1)
    return newest.id if newest else 0


async def renumberings(db: Connection, numbers: list[str]) -> list[StoredEvent]:
    """The events by which lines came to these numbers; those of one number oldest first."""
    return await db.rows(_RENUMBERINGS, numbers=numbers)


async def move_to_front(db: Connection, numbers: list[str], now: int) -> None:
    """Move these lines' events to the head of the queue of `default`."""
    await db.run(_HURRY, numbers=numbers, now=now)
