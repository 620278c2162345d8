"""Queries that empty the queues of notices and of webhook events when shadow mode begins."""

from typing import NamedTuple

from sqlalchemy import delete, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, columns_of, param
from storage.engine.schema import constant
from storage.tables.events.events import events
from storage.tables.outbox.texts import queued, texts
from storage.tables.webhooks.posts import posts


class WaitingNotice(NamedTuple):
    id: int
    recipient: str


_WAITING_NOTICES = Query(
    select(*columns_of(texts, WaitingNotice))
    .where(queued, or_(texts.c.kind == constant("notice"), texts.c.kind == constant("test")))
    .limit(param("most")),
    WaitingNotice,
)
_for_default = select(events.c.id).where(events.c.push_due.is_not(None)).limit(param("most"))
_for_others = select(posts.c.id).limit(param("most"))
_UNQUEUE_FOR_DEFAULT = Query(
    update(events)
    .where(events.c.id.in_(_for_default.correlate(None)))
    .values(push_due=None)
    .returning(events.c.id),
    int,
)
_UNQUEUE_FOR_OTHERS = Query(
    delete(posts).where(posts.c.id.in_(_for_others.correlate(None))).returning(posts.c.id), int
)


async def waiting_notices(db: Connection, most: int) -> list[WaitingNotice]:
    """Queued texts that nobody asked for: notices, and broadcasts' tests."""
    return await db.rows(_WAITING_NOTICES, most=most)


async def unqueue_events(db: Connection, most: int) -> list[int]:
    """Take some events off the endpoints' queues, and return their ids. They stay in the log."""
    of_default = await db.rows(_UNQUEUE_FOR_DEFAULT, most=most)
    return of_default + await db.rows(_UNQUEUE_FOR_OTHERS, most=most)
