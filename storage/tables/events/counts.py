"""Counts events by type, plan and amount for the report, in short queries of one stretch each."""

from functools import partial
from typing import NamedTuple

from sqlalchemy import ClauseElement, ColumnElement, Dialect, func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.events.events import events

STRETCH = 20_000


class LogPosition(NamedTuple):
    """Just before an event, in the order of time. Ids start from 1."""

    at: Instant
    id: int = 0


class EventCount(NamedTuple):
    type: str
    plan: str | None
    amount: str | None
    events: int


# Two conditions, since SQLite would not narrow `(at, id) >= (?, ?)` by the id, and a change of
# period leaves a million events at one instant.
_between = (events.c.at >= param("since")) & (events.c.at < param("until"))
_at_once = (events.c.at == param("at")) & (events.c.id >= param("first"))
_LATER_INSTANT = Query(
    select(events.c.at).where(_between).order_by(events.c.at).limit(1).offset(param("skip")),
    int,
)
_LATER_ID = Query(
    select(events.c.id)
    .where(_at_once)
    .order_by(events.c.at, events.c.id)
    .limit(1)
    .offset(param("skip")),
    int,
)
_PAST_EVERY_ID = 2**63 - 1


def _data_field(name: str, dialect: Dialect) -> ColumnElement[str]:
    if dialect.name == "sqlite":
        return func.json_extract(events.c.data, constant(f"$.{name}"))
    # PostgreSQL's JSON parser fails on escapes that a note may hold, such as a NUL.
    return func.substring(events.c.data, constant(f'"{name}":"([^"]*)"'))


def _counting(where: ColumnElement[bool], dialect: Dialect) -> ClauseElement:
    plan, amount = _data_field("plan", dialect), _data_field("amount", dialect)
    return (
        select(
            events.c.type, plan.label("plan"), amount.label("amount"), func.count().label("events")
        )
        .where(where)
        .group_by(events.c.type, plan, amount)
    )


_COUNT_BETWEEN = Query(partial(_counting, _between), EventCount)
_COUNT_AT_ONCE = Query(partial(_counting, _at_once & (events.c.id < param("stop"))), EventCount)


async def count_stretch(
    db: Connection, start: LogPosition, end: Instant
) -> tuple[list[EventCount], LogPosition]:
    """The counts of one stretch from `start` towards `end`, and where it ended."""
    if not start.id:
        later = await db.row(_LATER_INSTANT, since=start.at, until=end, skip=STRETCH)
        if later != start.at:
            rows = await db.rows(_COUNT_BETWEEN, since=start.at, until=later or end)
            return rows, LogPosition(later or end)
    span = {"at": start.at, "first": start.id}
    stop = await db.row(_LATER_ID, **span, skip=STRETCH)
    rows = await db.rows(_COUNT_AT_ONCE, **span, stop=stop or _PAST_EVERY_ID)
    return rows, (LogPosition(start.at, stop) if stop else LogPosition(start.at + 1))
