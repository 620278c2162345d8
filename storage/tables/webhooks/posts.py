"""The table of events that wait to be posted to endpoints added by command.

The endpoint `default` has no rows here: its waiting events are marked in the event log itself.
"""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Integer, Table, delete, false, select

from storage.engine.database import Connection
from storage.engine.personal_data import phone_number
from storage.engine.query import Query, among, param, update_skip_locked
from storage.engine.schema import Key, metadata
from storage.records import URGENT_TYPES
from storage.tables.webhooks.endpoints import WebhookEndpoint

# The columns are named as in the event log, so that one set of queries serves both.
posts = Table(
    "webhook_posts",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # the event's
    Column("endpoint", Key, primary_key=True),
    # The row goes when the endpoint takes the event. An erasure waits for that.
    Column("msisdn", Key, nullable=False, info=phone_number("keep", "custom", export=False)),
    Column("push_due", BigInteger, nullable=False),
    Column("push_attempts", Integer, nullable=False),
    Index("webhook_posts_due", "endpoint", "push_due", "id"),
    Index("webhook_posts_line", "msisdn", "endpoint", "id"),
    sqlite_with_rowid=False,
)


class EventSummary(NamedTuple):
    """The fields of an event that are needed to queue it."""

    id: int
    type: str
    msisdn: str
    sequence: int


_c = posts.c
_its = _c.endpoint == param("endpoint")
_of_lines = (_its, among(_c.msisdn, "numbers"), _c.push_due + 0 <= param("now"))
_HURRY = Query(update_skip_locked(posts, *_of_lines).where(_its).values(push_due=0))
_some = select(_c.id).where(_its).limit(param("most")).correlate(None)
_DROP_SOME = Query(delete(posts).where(_its, _c.id.in_(_some)).returning(false()))


async def add(db: Connection, endpoint: str, events: Iterable[EventSummary]) -> None:
    rows = [(event.id, endpoint, event.msisdn, event.sequence, 0) for event in events]
    await db.insert(posts, _c.keys(), rows)


async def fan_out(
    db: Connection, receiving: list[WebhookEndpoint], events: list[EventSummary]
) -> None:
    """Queue new events for those that take them. A line with a bar among them goes first."""
    for endpoint in receiving:
        taken = [event for event in events if endpoint.takes(event.type)]
        await add(db, endpoint.name, taken)
        if barring := [event.msisdn for event in taken if event.type.startswith(URGENT_TYPES)]:
            await db.run(_HURRY, endpoint=endpoint.name, numbers=barring, now=taken[-1].sequence)


async def drop_some(db: Connection, endpoint: str, most: int) -> int:
    return len(await db.rows(_DROP_SOME, endpoint=endpoint, most=most))
