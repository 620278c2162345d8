"""Queries for the metrics: how far behind the closing of periods and the usage feed are."""

from statistics import median_low
from typing import NamedTuple

from sqlalchemy import func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.records import Instant
from storage.tables.lines.lines import lines
from storage.tables.lines.usage import usage


class Overdue(NamedTuple):
    lines: int
    since: Instant | None


class _RecordDelay(NamedTuple):
    sequence: int
    delay: int


_OVERDUE = Query(
    select(func.count().label("lines"), func.min(lines.c.due_at).label("since")).where(
        lines.c.due_at <= param("now")
    ),
    Overdue,
)
_LATEST_RECORDS = Query(
    select(usage.c.sequence, (usage.c.received_at - usage.c.occurred_at).label("delay"))
    .order_by(usage.c.arrival.desc())
    .limit(1000),
    _RecordDelay,
)


async def overdue(db: Connection, now: Instant) -> Overdue:
    """How many lines wait for their period to be closed, and since when."""
    return await db.one(_OVERDUE, now=now)


async def feed(db: Connection) -> tuple[int, int] | None:
    """The newest record's sequence and the latest records' median delay. None without any."""
    rows = await db.rows(_LATEST_RECORDS)
    return (rows[0].sequence, max(0, median_low(row.delay for row in rows))) if rows else None
