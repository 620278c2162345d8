"""Counting the events of a span of time, a stretch at a time, so that no query runs long."""

from typing import NamedTuple

from sqlalchemy import ClauseElement, ColumnElement, Dialect, func, select, tuple_

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.outbox.events import events

STRETCH = 20_000


class Place(NamedTuple):
    """Just before an event, in the order of time. Ids start from 1."""

    at: Instant
    id: int = 0


class Count(NamedTuple):
    type: str
    plan: str | None
    amount: str | None
    events: int


_place = tuple_(events.c.at, events.c.id)
_from_start = _place >= tuple_(param("start_at"), param("start_id"))
_before_end = _place < tuple_(param("end_at"), param("end_id"))
_STRETCH_END = Query(
    select(events.c.at, events.c.id)
    .where(_from_start, _before_end)
    .order_by(events.c.at, events.c.id)
    .limit(1)
    .offset(param("skip"))
)


def _datum(name: str, dialect: Dialect) -> ColumnElement[str]:
    if dialect.name == "sqlite":
        return func.json_extract(events.c.data, constant(f"$.{name}"))
    # PostgreSQL's JSON parser fails on escapes that a note may hold, such as a NUL.
    return func.substring(events.c.data, constant(f'"{name}":"([^"]*)"'))


def _counting(dialect: Dialect) -> ClauseElement:
    group = (events.c.type, _datum("plan", dialect), _datum("amount", dialect))
    return select(*group, func.count()).where(_from_start, _before_end).group_by(*group)


_COUNT = Query(_counting)


async def count_stretch(db: Connection, start: Place, end: Place) -> tuple[list[Count], Place]:
    """The counts of one stretch from `start` towards `end`, and where it ended."""
    span = {"start_at": start.at, "start_id": start.id}
    if row := await db.row(_STRETCH_END, **span, end_at=end.at, end_id=end.id, skip=STRETCH):
        end = Place(*row)
    rows = await db.rows(_COUNT, **span, end_at=end.at, end_id=end.id)
    return list(map(Count._make, rows)), end
