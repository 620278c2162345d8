"""The table of events that an endpoint refuses while it takes others, and of those skipped.

A refused event's row goes when the endpoint takes it after all. A skipped event's row stays, so
that a replay leaves the event out.
"""

from typing import NamedTuple

from sqlalchemy import BigInteger, Boolean, Column, Table, Text, delete, func, select

from storage.engine.database import Connection
from storage.engine.personal_data import free_text
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, metadata
from storage.tables.events.events import events

refusals = Table(
    "webhook_refusals",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # the event's
    Column("endpoint", Key, primary_key=True),
    Column("cause", Text, nullable=False),
    Column("answer", Text, nullable=False, info=free_text("webhook_answer")),  # its first words
    Column("skipped", Boolean, nullable=False),
)


class WebhookRefusal(NamedTuple):
    id: int
    endpoint: str
    cause: str = ""
    answer: str = ""
    skipped: bool = False


_c = refusals.c
_its = _c.endpoint == param("endpoint")
_PUT = upsert(refusals)
_OF_EVENTS = Query(select(refusals).where(among(_c.id, "ids")), WebhookRefusal)
_WAITING = Query(
    select(refusals).where(_its, ~_c.skipped).order_by(_c.id).limit(param("most")), WebhookRefusal
)
_FORGET = Query(delete(refusals).where(_its, among(_c.id, "ids"), ~_c.skipped))
_FORGET_AFTER = Query(delete(refusals).where(_its, _c.id > param("after"), ~_c.skipped))
_DROP = Query(delete(refusals).where(_its))
_PRUNE = Query(delete(refusals).where(_c.id < select(func.min(events.c.id)).scalar_subquery()))


async def put(db: Connection, refusal: WebhookRefusal) -> None:
    await db.run(_PUT, **refusal._asdict())


async def of_events(db: Connection, ids: list[int]) -> list[WebhookRefusal]:
    """At every endpoint."""
    return await db.rows(_OF_EVENTS, ids=ids)


async def skipped_among(db: Connection, endpoint: str, ids: list[int]) -> set[int]:
    found = await of_events(db, ids)
    return {each.id for each in found if each.endpoint == endpoint and each.skipped}


async def waiting(db: Connection, endpoint: str, most: int) -> list[WebhookRefusal]:
    """The refused events that have not been skipped, oldest first."""
    return await db.rows(_WAITING, endpoint=endpoint, most=most)


async def forget(db: Connection, endpoint: str, ids: list[int]) -> None:
    await db.run(_FORGET, endpoint=endpoint, ids=ids)


async def forget_after(db: Connection, endpoint: str, after: int) -> None:
    await db.run(_FORGET_AFTER, endpoint=endpoint, after=after)


async def drop_endpoint(db: Connection, endpoint: str) -> None:
    await db.run(_DROP, endpoint=endpoint)


async def prune(db: Connection) -> None:
    """Delete the rows of events that retention has removed."""
    await db.run(_PRUNE)
