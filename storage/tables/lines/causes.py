"""Queries that explain a line: its latest alerts and bars, changes of owner and largest records."""

from sqlalchemy import or_, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant
from storage.records import Line
from storage.tables.events.events import StoredEvent, events
from storage.tables.lines.number_assignments import SequenceRange
from storage.tables.lines.usage import StoredUsage, usage

_events = (
    select(*(events.c[name] for name in StoredEvent._fields))
    .where(
        events.c.msisdn == param("number"),
        events.c.sequence > param("after"),
        events.c.sequence <= param("until"),
    )
    .order_by(events.c.sequence.desc())
)
_BEHIND_A_BAR = ("service.activated", "alert.raised", "bar.set")
_ALERTS_AND_BARS = Query(
    _events.where(or_(*(events.c.type == constant(kind) for kind in _BEHIND_A_BAR))).limit(
        param("most")
    ),
    StoredEvent,
)
_TRANSFERS = Query(
    _events.where(
        events.c.type == constant("owner.changed"), events.c.reason == constant("transfer")
    ),
    StoredEvent,
)
_LARGEST = Query(
    select(*(usage.c[name] for name in StoredUsage._fields))
    .where(
        usage.c.msisdn == param("msisdn"),
        usage.c.period_start == param("period_start"),
        usage.c.activation == param("activation"),
        usage.c.ended.is_(None),
        usage.c.voided_at.is_(None),
    )
    .order_by(usage.c.amount_micros.desc(), usage.c.sequence.desc())
    .limit(param("most")),
    StoredUsage,
)


async def alerts_and_bars(db: Connection, span: SequenceRange, most: int) -> list[StoredEvent]:
    """Newest first, with the activations that lie between them."""
    return await db.rows(_ALERTS_AND_BARS, **span._asdict(), most=most)


async def transfers(db: Connection, span: SequenceRange) -> list[StoredEvent]:
    return await db.rows(_TRANSFERS, **span._asdict())


async def largest_records(db: Connection, line: Line, most: int) -> list[StoredUsage]:
    """Of those that count in the present period."""
    period = {"period_start": line.period_start, "activation": line.activation}
    return await db.rows(_LARGEST, msisdn=line.msisdn, **period, most=most)
