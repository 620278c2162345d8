"""How far behind the periods and the usage feed are. No query scans a table."""

from statistics import median_low

from sqlalchemy import func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.records import Instant
from storage.tables.lines.lines import lines
from storage.tables.lines.usage import usage

_OVERDUE = Query(
    select(func.count(), func.min(lines.c.due_at)).where(lines.c.due_at <= param("now"))
)
_LATEST_RECORDS = Query(
    select(usage.c.sequence, usage.c.received_at - usage.c.occurred_at)
    .order_by(usage.c.arrival.desc())
    .limit(1000)
)


async def overdue(db: Connection, now: Instant) -> tuple[int, Instant | None]:
    """How many lines wait for their period to be closed, and since when."""
    (row,) = await db.rows(_OVERDUE, now=now)
    return row[0], row[1]


async def feed(db: Connection) -> tuple[int, int] | None:
    """The newest record's sequence and the latest records' median delay. None without any."""
    rows = await db.rows(_LATEST_RECORDS)
    return (rows[0][0], max(0, median_low(row[1] for row in rows))) if rows else None
