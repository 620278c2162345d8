"""Finds events by line, type and time, for people and for replays."""

from functools import cache
from typing import NamedTuple

from sqlalchemy import select, tuple_

from storage.engine.database import Connection
from storage.engine.query import Query, among, param
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.events.events import StoredEvent, events, newest_id

_c = events.c
_OF_NUMBERS = Query(
    select(events).where(among(_c.msisdn, "numbers"), among(_c.type, "types")), StoredEvent
)
_IDS_PER_STEP = 20_000
# No index serves this, so it reads a range of ids at a time.
_RESUMED_IN_SHADOW = Query(
    select(_c.msisdn).where(
        _c.id > param("after"),
        _c.id <= param("last"),
        _c.type == constant("cap.resumed"),
        _c.data.like(param("pattern")),
    ),
    str,
)
_OLDEST_ID = Query(select(_c.id).order_by(_c.id).limit(param("most")), int)


class EventFilter(NamedTuple):
    since: Instant
    msisdn: str | None = None
    type: str | None = None


class EventPosition(NamedTuple):
    """A place in the events' order of time."""

    at: Instant
    id: int


@cache
def _newest_first(by_number: bool, by_type: bool) -> Query[StoredEvent]:
    # "+ 0" keeps the planner on the line's index, and off the index of all events by time.
    time = _c.at + 0 if by_number else _c.at
    is_before = tuple_(time, _c.id) < tuple_(param("at"), param("id"))
    query = select(events).where(time >= param("since"), is_before)
    if by_number:
        query = query.where(_c.msisdn == param("msisdn"))
    if by_type:
        query = query.where(_c.type == param("type"))
    return Query(query.order_by(time.desc(), _c.id.desc()).limit(param("most")), StoredEvent)


async def newest_first(
    db: Connection, wanted: EventFilter, before: EventPosition, most: int
) -> list[StoredEvent]:
    query = _newest_first(wanted.msisdn is not None, wanted.type is not None)
    return await db.rows(query, most=most, **wanted._asdict(), **before._asdict())


async def of_numbers(db: Connection, numbers: list[str], types: list[str]) -> list[StoredEvent]:
    """Oldest first."""
    return sorted(await db.rows(_OF_NUMBERS, numbers=numbers, types=types))


async def resumed_in_shadow(db: Connection) -> set[str]:
    """The numbers that have a `cap.resumed` from shadow mode. It reads the whole log."""
    oldest, found = await db.row(_OLDEST_ID, most=1) or 1, set[str]()
    for after in range(oldest - 1, await newest_id(db), _IDS_PER_STEP):
        step = {"after": after, "last": after + _IDS_PER_STEP}
        found.update(await db.rows(_RESUMED_IN_SHADOW, pattern='%"shadow"%', **step))
    return found
