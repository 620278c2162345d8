"""How far behind the webhook, the periods and the usage feed are. No query scans a table."""

from statistics import median_low

from sqlalchemy import func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.records import Instant
from storage.tables.lines.lines import lines
from storage.tables.lines.usage import usage
from storage.tables.outbox.events import events

# Adding zero keeps the planner from walking the primary key past every event already taken.
_unpushed = (
    select(func.count().label("count"), func.min(events.c.id + 0).label("first"))
    .where(events.c.push_due.is_not(None))
    .subquery()
)
_oldest = select(events.c.stamp).where(events.c.id == _unpushed.c.first).scalar_subquery()
_WEBHOOK = Query(select(_unpushed.c["count"], _oldest))
_OVERDUE = Query(
    select(func.count(), func.min(lines.c.due_at)).where(lines.c.due_at <= param("now"))
)
_LATEST_RECORDS = Query(
    select(usage.c.stamp, usage.c.received_at - usage.c.occurred_at)
    .order_by(usage.c.arrival.desc())
    .limit(1000)
)


async def webhook(db: Connection) -> tuple[int, int | None]:
    """How many events the webhook has yet to take, and the oldest one's stamp."""
    (row,) = await db.rows(_WEBHOOK)
    return row[0], row[1]


async def overdue(db: Connection, now: Instant) -> tuple[int, Instant | None]:
    """How many lines wait for their period to be closed, and since when."""
    (row,) = await db.rows(_OVERDUE, now=now)
    return row[0], row[1]


async def feed(db: Connection) -> tuple[int, int] | None:
    """The newest record's stamp, and the median delay of the latest records. None without any."""
    rows = await db.rows(_LATEST_RECORDS)
    return (rows[0][0], max(0, median_low(row[1] for row in rows))) if rows else None
