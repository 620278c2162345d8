"""Counts and top lists for the console's overview. Each query reads a short range of lines."""

from typing import NamedTuple

from sqlalchemy import func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant
from storage.records import Instant, Line
from storage.tables.broadcasts.audience import NumberRange
from storage.tables.events.events import events
from storage.tables.lines.lines import from_row, lines, select_lines, total_limit

NEAR_PERCENT = 80


class LineCounts(NamedTuple):
    lines: int = 0
    active: int = 0
    near: int = 0
    barred: int = 0


_c = lines.c
_between = (_c.msisdn > param("after"), _c.msisdn <= param("last"))
_barred = _c.barred_at.is_not(None)
_near = _c.active & ~_barred & (_c.spent_micros * 100 >= total_limit * NEAR_PERCENT)
_COUNT = Query(
    select(
        func.count().label("lines"),
        func.count().filter(_c.active).label("active"),
        func.count().filter(_near).label("near"),
        func.count().filter(_barred).label("barred"),
    ).where(*_between),
    LineCounts,
)
_some = select_lines.where(*_between).limit(param("most"))
_per_mille = _c.spent_micros * 1000 // total_limit
_NEAREST = Query(_some.where(_near).order_by(_per_mille.desc(), _c.msisdn))
_LATEST_BARRED = Query(_some.where(_barred).order_by(_c.barred_at.desc(), _c.msisdn))
_WITH_STOPS = Query(
    select_lines.where(_c.cap_stops.is_not(None), _c.msisdn > param("after"))
    .order_by(_c.msisdn)
    .limit(param("most"))
)
_ALERTS = Query(
    select(func.count()).where(
        events.c.type == constant("alert.raised"),
        events.c.at >= param("start"),
        events.c.at < param("end"),
    ),
    int,
)


async def count_lines(db: Connection, stretch: NumberRange) -> LineCounts:
    return await db.one(_COUNT, **stretch.parameters())


async def nearest(db: Connection, stretch: NumberRange, most: int) -> list[Line]:
    """Unbarred lines that have used the largest share of their limit."""
    return list(map(from_row, await db.rows(_NEAREST, most=most, **stretch.parameters())))


async def latest_barred(db: Connection, stretch: NumberRange, most: int) -> list[Line]:
    return list(map(from_row, await db.rows(_LATEST_BARRED, most=most, **stretch.parameters())))


async def with_cap_stops(db: Connection, after: str, most: int) -> list[Line]:
    """By number. A stop is waived, and does not hold, while the operator has its cap off."""
    return list(map(from_row, await db.rows(_WITH_STOPS, after=after, most=most)))


async def count_alerts(db: Connection, start: Instant, end: Instant) -> int:
    return await db.one(_ALERTS, start=start, end=end)
