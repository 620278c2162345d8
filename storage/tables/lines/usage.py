"""Usage records, each with what the rules made of it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Index,
    Integer,
    Table,
    Text,
    cast,
    func,
    literal_column,
    select,
    update,
)

from storage.engine.database import Connection
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, constant, metadata, serial
from storage.records import Instant, Line, Usage

usage = Table(
    "usage",
    metadata,
    serial("arrival"),
    Column("id", Key, nullable=False, unique=True),
    Column("msisdn", Key, nullable=False),
    Column("amount_micros", BigInteger, nullable=False),
    Column("category", Text, nullable=False),
    Column("occurred_at", BigInteger, nullable=False),
    Column("roaming", Boolean, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("period_start", BigInteger),  # of the period it counts in
    Column("activation", Integer, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False),
    Column("voided_at", BigInteger),
    Column("voided_by", Text),
    Column("replaces", Key),
    Column("replaced_by", Key),
    Column("first_received_at", BigInteger),  # of a correction: when the original arrived
    Column("sent_as", Key),  # the number that it came with, if its line now has another
    Column("ended", BigInteger),  # the stamp of its line's end; the number may be another's now
    Index("usage_line", "msisdn", "period_start"),
)


class StoredUsage(NamedTuple):
    id: str
    msisdn: str
    amount_micros: int
    category: str
    occurred_at: Instant
    roaming: bool
    outcome: str
    period_start: Instant | None
    activation: int
    received_at: Instant
    stamp: int
    voided_at: Instant | None
    voided_by: str | None

    @property
    def record(self) -> Usage:
        return Usage(*self[:6])


class CategorySpend(NamedTuple):
    category: str
    roaming: bool
    amount_micros: int


NEW_COLUMNS = StoredUsage._fields[:-2]

_stored = select(*(usage.c[name] for name in StoredUsage._fields))
_FIND = Query(_stored.where(among(usage.c.id, "ids")))
_OF_LINE = Query(
    _stored.where(usage.c.msisdn == param("msisdn"), usage.c.stamp < param("before"))
    .order_by(usage.c.stamp.desc())
    .limit(param("most"))
)
_VOID = Query(
    update(usage)
    .where(usage.c.id == param("record"))
    .values(voided_at=param("at"), voided_by=param("actor"))
)
_in_period = (
    usage.c.msisdn == param("msisdn"),
    usage.c.activation == param("activation"),
    usage.c.period_start == param("period_start"),
    usage.c.voided_at.is_(None),
    usage.c.outcome != constant("deferred"),  # part of the carry
)
_total = cast(func.sum(usage.c.amount_micros), BigInteger)
_BY_CATEGORY = Query(
    select(usage.c.category, usage.c.roaming, _total)
    .where(*_in_period)
    .group_by(usage.c.category, usage.c.roaming)
)
_hour = usage.c.occurred_at - usage.c.occurred_at % literal_column("3600000000")
_BY_HOUR = Query(
    select(func.max(usage.c.occurred_at), _total).where(*_in_period).group_by(_hour).order_by(_hour)
)
_LATEST = Query(
    select(usage.c.received_at, usage.c.stamp).order_by(usage.c.arrival.desc()).limit(1)
)


async def find(db: Connection, ids: Collection[str]) -> dict[str, StoredUsage]:
    return {row[0]: StoredUsage._make(row) for row in await db.rows(_FIND, ids=list(ids))}


async def of_line(db: Connection, msisdn: str, before: int, most: int) -> Sequence[StoredUsage]:
    """The newest records stamped before `before`."""
    rows = await db.rows(_OF_LINE, msisdn=msisdn, before=before, most=most)
    return [StoredUsage._make(row) for row in rows]


async def mark_void(db: Connection, record_id: str, at: Instant, actor: str) -> None:
    await db.run(_VOID, record=record_id, at=at, actor=actor)


async def spend_by_category(db: Connection, line: Line) -> list[CategorySpend]:
    """This period's spend without its carry."""
    rows = await db.rows(
        _BY_CATEGORY, msisdn=line.msisdn, activation=line.activation, period_start=line.period_start
    )
    return [CategorySpend._make(row) for row in rows]


async def spend_by_hour(db: Connection, line: Line) -> list[tuple[Instant, int]]:
    """The same, for each hour that has any: when its last record occurred, and its sum."""
    rows = await db.rows(
        _BY_HOUR, msisdn=line.msisdn, activation=line.activation, period_start=line.period_start
    )
    return [(row[0], row[1]) for row in rows]


async def last_received(db: Connection) -> tuple[Instant, int] | None:
    """When the newest record arrived, in business time and as a stamp."""
    row = await db.row(_LATEST)
    return None if row is None else (row[0], row[1])
