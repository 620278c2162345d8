"""The `usage` table: every usage record, and how the rules counted it."""

from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter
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
    union_all,
    update,
)

from storage.engine.database import Connection, Row
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, constant, metadata, partial_index, serial
from storage.records import Instant, Line, Usage

usage = Table(
    "usage",
    metadata,
    serial("arrival"),
    Column("id", Key, nullable=False, unique=True),
    # `move_to` below takes the records to a line's new number.
    Column("msisdn", Key, nullable=False, info=phone_number("custom")),
    Column("amount_micros", BigInteger, nullable=False),
    Column("category", Text, nullable=False),
    Column("occurred_at", BigInteger, nullable=False),
    Column("roaming", Boolean, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("period_start", BigInteger),  # of the period it counts in
    Column("activation", Integer, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("voided_at", BigInteger),
    Column("voided_by", Text),
    Column("replaces", Key),
    Column("replaced_by", Key),
    Column("first_received_at", BigInteger),  # of a correction: when the original arrived
    # The number that it came with, if its line now has another.
    # `erasures.blank_earlier_number` erases it.
    Column("sent_as", Key, info=phone_number("keep", "custom", export=False)),
    Column("ended", BigInteger),  # the sequence of its line's end; the number may be another's now
    Column("caps", Text),  # the caps' meters that it counts in
    Column("load_id", BigInteger),
    Column("sent_id", Key),
    Column("original_was_void", Boolean),
    Column("undone_at", BigInteger),
    Index("usage_line", "msisdn", "period_start"),
    info=exported_as(
        "records",
        "id amount_micros category roaming occurred_at received_at outcome voided_at voided_by "
        "replaces replaced_by sent_as caps load_id undone_at",
    ),
)
_is_later_version = usage.c.sent_id.is_not(None) & usage.c.undone_at.is_(None)
partial_index("usage_versions", "sent_id", table=usage, where=_is_later_version)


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
    sequence: int
    load_id: int | None = None
    caps: str | None = None
    replaces: str | None = None
    first_received_at: Instant | None = None
    sent_as: str | None = None
    ended: int | None = None
    # `id` is unique. So a re-rated version of a record, or an undone record, is stored under a
    # made-up id, and the one that it was sent with is kept here.
    sent_id: str | None = None
    original_was_void: bool | None = None  # of a correction; an undo then leaves the original void
    voided_at: Instant | None = None  # a replaced or undone record is voided too
    voided_by: str | None = None
    replaced_by: str | None = None
    undone_at: Instant | None = None

    @property
    def public_id(self) -> str:
        """The id that the operator knows it by."""
        return self.sent_id or self.id

    @property
    def record(self) -> Usage:
        """As it was sent."""
        replaces = None if self.sent_id else self.replaces
        return Usage(self.public_id, self.sent_as or self.msisdn, *self[2:6], replaces)


class RecordKey(NamedTuple):
    arrival: int
    msisdn: str
    load_id: int | None
    undone_at: Instant | None


class CategorySpend(NamedTuple):
    category: str
    roaming: bool
    amount_micros: int


class HourSpend(NamedTuple):
    last_at: Instant
    amount_micros: int


class LastReceived(NamedTuple):
    received_at: Instant
    sequence: int


_USUAL = StoredUsage._fields.index("caps")  # most records have no value from this field on

_stored = select(*(usage.c[name] for name in StoredUsage._fields))
_not_undone = _stored.where(usage.c.undone_at.is_(None))
_by_id = _not_undone.where(among(usage.c.id, "ids"))
_FIND = Query(_by_id, StoredUsage)
_VERSIONS = Query(
    union_all(_by_id, _stored.where(among(usage.c.sent_id, "ids"), _is_later_version)), StoredUsage
)
_OF_LOAD = Query(
    _not_undone.where(among(usage.c.arrival, "arrivals"), usage.c.load_id == param("load")),
    StoredUsage,
)
_KEYS = Query(
    select(usage.c.arrival, usage.c.msisdn, usage.c.load_id, usage.c.undone_at)
    .where(usage.c.arrival.between(param("first"), param("last")))
    .order_by(usage.c.arrival)
    .limit(param("most")),
    RecordKey,
)
_LAST_ARRIVAL = Query(select(usage.c.arrival).order_by(usage.c.arrival.desc()).limit(1), int)
_OF_LINE = Query(
    _stored.where(
        usage.c.msisdn == param("msisdn"),
        func.coalesce(usage.c.ended, literal_column("0")) == param("ended"),
        usage.c.sequence < param("before"),
    )
    .order_by(usage.c.sequence.desc())
    .limit(param("most")),
    StoredUsage,
)
_VOID = Query(
    update(usage)
    .where(usage.c.id == param("record"))
    .values(voided_at=param("at"), voided_by=param("actor"))
)
_CHANGING = ("id", "sent_id", "voided_at", "voided_by", "replaced_by", "undone_at")
_changing_values = attrgetter(*_CHANGING)
_CHANGE = Query(
    update(usage)
    .where(usage.c.id == param("record"))
    .values({name: param(f"new_{name}") for name in _CHANGING})
)
_of_present_line = (usage.c.msisdn == param("number"), usage.c.ended.is_(None))
_MOVE = Query(
    update(usage)
    .where(*_of_present_line)
    .values(msisdn=param("new"), sent_as=func.coalesce(usage.c.sent_as, usage.c.msisdn))
)
_END = Query(update(usage).where(*_of_present_line).values(ended=param("end_sequence")))
_in_period = (
    usage.c.msisdn == param("msisdn"),
    usage.c.ended.is_(None),
    usage.c.activation == param("activation"),
    usage.c.period_start == param("period_start"),
    usage.c.voided_at.is_(None),
    usage.c.outcome != constant("deferred"),  # part of the carry
)
_total = cast(func.sum(usage.c.amount_micros), BigInteger).label("amount_micros")
_BY_CATEGORY = Query(
    select(usage.c.category, usage.c.roaming, _total)
    .where(*_in_period)
    .group_by(usage.c.category, usage.c.roaming),
    CategorySpend,
)
_hour = usage.c.occurred_at - usage.c.occurred_at % literal_column("3600000000")
_BY_HOUR = Query(
    select(func.max(usage.c.occurred_at).label("last_at"), _total)
    .where(*_in_period)
    .group_by(_hour)
    .order_by(_hour),
    HourSpend,
)
_LATEST = Query(
    select(usage.c.received_at, usage.c.sequence).order_by(usage.c.arrival.desc()).limit(1),
    LastReceived,
)


async def find(db: Connection, ids: Collection[str]) -> dict[str, StoredUsage]:
    """By the id that they are stored under. An undone record is not found."""
    return {row.id: row for row in await db.rows(_FIND, ids=list(ids))}


async def versions(db: Connection, ids: Collection[str]) -> list[StoredUsage]:
    """The records with these ids and their re-rated versions, in no order. None is undone."""
    return await db.rows(_VERSIONS, ids=list(ids))


async def of_load(db: Connection, load_id: int, arrivals: Collection[int]) -> list[StoredUsage]:
    """Those of the records with these keys that are the load's, and are not undone."""
    return await db.rows(_OF_LOAD, load=load_id, arrivals=list(arrivals))


async def keys_between(db: Connection, first: int, last: int, most: int) -> list[RecordKey]:
    return await db.rows(_KEYS, first=first, last=last, most=most)


async def last_arrival(db: Connection) -> int:
    return await db.row(_LAST_ARRIVAL) or 0


async def append(db: Connection, rows: Sequence[Row]) -> None:
    """Each row has the values of a `StoredUsage`, and may lack those that have a default."""
    width = max(map(len, rows), default=0)
    if width <= _USUAL:
        await db.insert(usage, StoredUsage._fields[:_USUAL], rows)
    elif width == _USUAL + 1:  # some count in a cap
        padded = [row if len(row) == width else (*row, None) for row in rows]
        await db.insert(usage, StoredUsage._fields[:width], padded)
    else:
        await db.insert(usage, StoredUsage._fields, [StoredUsage(*row) for row in rows])


async def of_line(
    db: Connection, msisdn: str, before: int, most: int, ended: int | None = None
) -> Sequence[StoredUsage]:
    """The newest records with a sequence below `before`, of the number's line or an ended one."""
    return await db.rows(_OF_LINE, msisdn=msisdn, ended=ended or 0, before=before, most=most)


async def mark_void(db: Connection, record_id: str, at: Instant, actor: str) -> None:
    await db.run(_VOID, record=record_id, at=at, actor=actor)


async def change(db: Connection, records: Mapping[str, StoredUsage]) -> None:
    """Store that records were replaced, undone or restored. Each is under the id that it had."""
    rows = [(*_changing_values(record), old_id) for old_id, record in records.items()]
    await db.run_many(_CHANGE, [*(f"new_{name}" for name in _CHANGING), "record"], rows)


async def move_to(db: Connection, msisdn: str, new: str) -> None:
    await db.run(_MOVE, number=msisdn, new=new)


async def mark_ended(db: Connection, msisdn: str, sequence: int) -> None:
    await db.run(_END, number=msisdn, end_sequence=sequence)


async def spend_by_category(db: Connection, line: Line) -> list[CategorySpend]:
    """This period's spend without its carry."""
    return await db.rows(
        _BY_CATEGORY, msisdn=line.msisdn, activation=line.activation, period_start=line.period_start
    )


async def spend_by_hour(db: Connection, line: Line) -> list[HourSpend]:
    """The same, for each hour that has any: when its last record occurred, and its sum."""
    return await db.rows(
        _BY_HOUR, msisdn=line.msisdn, activation=line.activation, period_start=line.period_start
    )


async def last_received(db: Connection) -> LastReceived | None:
    """When the newest record arrived."""
    return await db.row(_LATEST)


MOST_ZEROS = 40

_FIRST_FROM = Query(
    select(usage.c.id).where(usage.c.id >= param("start")).order_by(usage.c.id).limit(1), str
)
_record = update(usage).where(usage.c.id == param("record"))
_SET_ASIDE = Query(_record.values(id=param("new"), load_id=None))
_SET_REPLACES = Query(_record.values(replaces=param("original")))


async def most_leading_zeros(db: Connection, prefix: str) -> int:
    """The most zeros that follow `prefix` in any stored id."""
    zeros = 0
    while zeros < MOST_ZEROS:
        start = prefix + "0" * (zeros + 1)
        first = await db.row(_FIRST_FROM, start=start) or ""
        if not first.startswith(start):
            break
        zeros = len(first) - len(prefix) - len(first.removeprefix(prefix).lstrip("0"))
    return min(zeros, MOST_ZEROS)


async def set_aside(db: Connection, record_id: str, new: str) -> None:
    """Give a record another id, and take it out of its load."""
    await db.run(_SET_ASIDE, record=record_id, new=new)


async def set_replaces(db: Connection, record_id: str, original: str | None) -> None:
    await db.run(_SET_REPLACES, record=record_id, original=original)
