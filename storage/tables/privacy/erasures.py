"""The table of unfinished erasures, and the queries that delete one number's rows.

The tables to delete from come from the marks of `storage.engine.personal_data`.
"""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Delete,
    Table,
    Update,
    case,
    delete,
    exists,
    false,
    func,
    or_,
    select,
    tuple_,
    update,
)

from storage.engine.database import Connection
from storage.engine.personal_data import (
    OnErase,
    export_mark,
    exported_as,
    free_text_columns,
    is_history,
    number_columns,
    phone_number,
)
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, constant, metadata
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.events.events import events, is_handed_over
from storage.tables.lines.lines import lines
from storage.tables.lines.number_assignments import number_assignments
from storage.tables.lines.usage import usage
from storage.tables.outbox.receipts import early_receipts, submits
from storage.tables.outbox.texts import queued, texts
from storage.tables.registry import all_tables
from storage.tables.staff.audit import audit

ERASED = "[erased]"

erasures = Table(
    "erasures",
    metadata,
    # The row is deleted when its erasure is finished.
    Column("msisdn", Key, primary_key=True, info=phone_number("custom", "custom")),
    Column("at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("due", BigInteger, nullable=False, index=True),
    Column("searched", Boolean, nullable=False),
    Column("after_stamp", BigInteger, nullable=False, server_default="0", key="after_sequence"),
    info=exported_as("erasures", "at"),
)


class Erasure(NamedTuple):
    msisdn: str
    at: Instant
    sequence: int  # rows with a later sequence belong to the number's next holder
    due: Instant  # when the service next works on it
    searched: bool  # whether other people's rows have been searched for the number
    after_sequence: int = 0  # for a line's earlier number: rows up to this are an earlier holder's


class ErasureScope(NamedTuple):
    """Which of a number's rows may be erased now: those with a sequence in (`after`, `until`]."""

    number: str
    after: int
    until: int
    recent_after: int  # events and queued notices after this sequence must still be delivered
    webhook: bool  # whether events wait for a webhook endpoint


class EarlierLine(NamedTuple):
    """A line that had the erased number, and then moved to another. It keeps its history."""

    after: int  # its rows under the erased number have a sequence in (`after`, `until`]
    until: int
    new_number: str  # its present or last number
    first_sequence: int  # under `new_number`, rows before this belong to an earlier holder


class _DeletedText(NamedTuple):
    id: int
    broadcast_id: int | None
    state: str


_NUMBER, _RECENT_AFTER = param("number"), param("recent_after")
_is_recent_notice = (texts.c.kind == constant("notice")) & (texts.c.sequence > _RECENT_AFTER)
_is_earlier_assignment = (
    (number_assignments.c.msisdn == _NUMBER)
    & (number_assignments.c.until_sequence > param("after"))
    & (number_assignments.c.until_sequence <= param("until"))
)
# A line may take its old number back during the erasure. Its rows then stay where they are.
_has_come_back = _is_earlier_assignment & (number_assignments.c.line == _NUMBER)
# In these tables, a row must meet a further condition before it may be erased.
_MAY_GO: dict[Table, ColumnElement[bool]] = {
    events: is_handed_over & (events.c.sequence <= _RECENT_AFTER),
    texts: ~(queued & _is_recent_notice),
    # A line that takes the number during the erasure brings its older records along.
    usage: usage.c.sent_as.is_(None) | (usage.c.ended <= param("until")),
}


def _in_range(table: Table) -> ColumnElement[bool]:
    return (table.c.sequence > param("after")) & (table.c.sequence <= param("until"))


def _is_sliced(table: Table) -> bool:
    """A number can have any count of rows in these tables, so they are erased a slice at a time."""
    return table is usage or is_history(table)


def _holders(table: Table, on_erase: OnErase) -> list[Column[str]]:
    return [column for column, mark in number_columns(table) if mark.on_erase == on_erase]


def _rows_of_number(table: Table, holders: list[Column[str]]) -> ColumnElement[bool]:
    its_rows = or_(*(column == _NUMBER for column in holders))
    if _is_sliced(table):
        its_rows &= _in_range(table)
    return its_rows


def _next_rows(table: Table, holders: list[Column[str]]) -> ColumnElement[bool]:
    """The rows for one statement to erase: a slice of them, or all."""
    its_rows = _rows_of_number(table, holders)
    if not _is_sliced(table):
        return its_rows
    if (column := _returned_column(table)) is not None:
        its_rows &= ~(_is_returnable(column) & _during(table, _is_earlier_assignment))
    return _slice(table, its_rows)


def _slice(table: Table, condition: ColumnElement[bool]) -> ColumnElement[bool]:
    if table in _MAY_GO:
        condition &= _MAY_GO[table]
    some = select(*table.primary_key).where(condition).limit(param("most")).correlate(None)
    return tuple_(*table.primary_key).in_(some)


def _returned_column(table: Table) -> Column[str] | None:
    """The column that is rewritten to give an earlier line its rows back, if the table has one."""
    holders = [column for column, mark in number_columns(table) if mark.on_erase != "custom"]
    # In a key, the line's new number could collide with a row that is there already.
    return holders[0] if is_history(table) and holders and not holders[0].primary_key else None


def _is_returnable(column: Column[str]) -> ColumnElement[bool]:
    if column.table is audit:
        # Under the line's new number, this entry would say that the line has left that one.
        return (column == _NUMBER) & (audit.c.action != constant("line.vacate"))
    return column == _NUMBER


def _during(table: Table, assignments: ColumnElement[bool]) -> ColumnElement[bool]:
    """The row was written during one of these assignments of the number."""
    sequence, c = table.c.sequence, number_assignments.c
    found = exists().where(assignments, sequence > c.after_sequence, sequence <= c.until_sequence)
    return found.correlate(table)


@cache
def _returning_queries() -> list[Query]:
    queries, first = [], param("first_sequence")
    for table in all_tables():
        if (column := _returned_column(table)) is not None:
            sequence = case((table.c.sequence < first, first), else_=table.c.sequence)
            statement = (
                update(table)
                .where(_slice(table, _is_returnable(column) & _in_range(table)))
                .values({column: param("new_number"), table.c.sequence: sequence})
            )
            queries.append(Query(statement.returning(false())))
    return queries


def _erasing_statements(table: Table) -> list[Delete | Update]:
    statements: list[Delete | Update] = []
    if holders := _holders(table, "delete"):
        statements.append(delete(table).where(_next_rows(table, holders)))
    emptied = {
        column: constant("null" if mark.is_json else "")
        for column, mark in free_text_columns(table)
    }
    for column in _holders(table, "blank"):
        blanked = {column: constant(ERASED), **emptied}
        statements.append(update(table).where(_next_rows(table, [column])).values(blanked))
    return statements


@cache
def _erasing_queries(*, sliced: bool) -> list[tuple[str, Query]]:
    """Each with its table's name in an export. Texts are left to `erase_texts`."""
    return [
        (export_mark(table).section, Query(statement.returning(false())))
        for table in all_tables()
        if _is_sliced(table) == sliced and table is not texts
        for statement in _erasing_statements(table)
    ]


_DELETE_TEXTS = Query(
    delete(texts)
    .where(_next_rows(texts, _holders(texts, "delete")))
    .returning(texts.c.id, texts.c.broadcast_id, texts.c.state),
    _DeletedText,
)
_DELETE_SUBMITS = Query(delete(submits).where(among(submits.c.text_id, "ids")))
_DELETE_RECEIPTS = Query(delete(early_receipts).where(early_receipts.c.recipient == _NUMBER))
_COUNT_PENDING = {
    table.name: Query(
        select(func.count()).where(
            _rows_of_number(table, _holders(table, "delete")), ~_during(table, _has_come_back)
        ),
        int,
    )
    for table in (events, texts)
}
_line_before = select(func.max(lines.c.msisdn)).where(lines.c.msisdn < _NUMBER).scalar_subquery()
_MOVE_CURSORS_BACK = Query(
    update(broadcasts)
    .where(broadcasts.c.cursor == _NUMBER)
    .values(cursor=func.coalesce(_line_before, constant("")))
)
_BLANK_RECORDS = Query(
    update(usage)
    .where(among(usage.c.msisdn, "numbers"), usage.c.sent_as == _NUMBER)
    .values(sent_as=constant(ERASED))
)
_BLANK_EVENTS = Query(
    update(events)
    .where(among(events.c.msisdn, "numbers"), events.c.type == constant("number.changed"))
    .values(data=func.replace(events.c.data, param("quoted"), constant(f'"{ERASED}"')))
)

_PUT = upsert(erasures)
_UNFINISHED = Query(select(erasures).where(erasures.c.msisdn == _NUMBER), Erasure)
_OF_NUMBER = Query(select(erasures.c.sequence).where(erasures.c.msisdn == param("msisdn")), int)
_DUE = Query(select(erasures).where(erasures.c.due <= param("now")).limit(param("most")), Erasure)
_same = (erasures.c.msisdn == _NUMBER, _in_range(erasures))
_POSTPONE = Query(update(erasures).where(*_same).values(due=param("later"), searched=True))
_FORGET_ASSIGNMENTS = Query(
    delete(number_assignments).where(_is_earlier_assignment, ~_has_come_back)
)
_FINISH = Query(delete(erasures).where(*_same))


async def begin(db: Connection, erasure: Erasure) -> Erasure:
    """Store an erasure, merged with any unfinished one of the same number, and return it."""
    if other := await db.row(_UNFINISHED, number=erasure.msisdn):
        erasure = max(erasure, other, key=lambda each: each.sequence)._replace(
            searched=erasure.searched and other.searched,
            after_sequence=min(erasure.after_sequence, other.after_sequence),
        )
    await db.run(_PUT, **erasure._asdict())
    # A broadcast whose cursor is at this number continues just as well from the line before it.
    await db.run(_MOVE_CURSORS_BACK, number=erasure.msisdn)
    return erasure


async def erase_state(db: Connection, msisdn: str) -> None:
    """Erase the number from the tables that hold no history. It has few rows in those."""
    for _, query in _erasing_queries(sliced=False):
        await db.run(query, number=msisdn)


async def blank_earlier_number(db: Connection, msisdn: str, later_numbers: Collection[str]) -> None:
    """Lines that left `msisdn` name it in records and events under their later numbers."""
    for query in (_BLANK_RECORDS, _BLANK_EVENTS):
        await db.run(query, number=msisdn, quoted=f'"{msisdn}"', numbers=list(later_numbers))


async def due(db: Connection, now: Instant, most: int) -> list[Erasure]:
    return await db.rows(_DUE, now=now, most=most)


async def is_to_be_erased(db: Connection, msisdn: str, sequence: int) -> bool:
    """Whether an unfinished erasure has yet to take this number's rows of that sequence."""
    until = await db.row(_OF_NUMBER, msisdn=msisdn)
    return until is not None and sequence <= until


async def return_slice(db: Connection, scope: ErasureScope, line: EarlierLine, most: int) -> int:
    """Move up to `most` of an earlier line's rows in each table to its number. Returns how many."""
    given = scope._asdict() | line._asdict()
    return sum([len(await db.rows(query, most=most, **given)) for query in _returning_queries()])


async def erase_slice(db: Connection, scope: ErasureScope, most: int) -> dict[str, int]:
    """Erase up to `most` rows from each table of history but texts. Returns how many of each."""
    counts: dict[str, int] = {}
    for name, query in _erasing_queries(sliced=True):
        counts[name] = counts.get(name, 0) + len(await db.rows(query, most=most, **scope._asdict()))
    return counts


async def erase_texts(db: Connection, scope: ErasureScope, most: int) -> tuple[int, list[int]]:
    """Returns how many were deleted, and the broadcast of each that a broadcast had queued."""
    rows = await db.rows(_DELETE_TEXTS, most=most, **scope._asdict())
    await db.run(_DELETE_SUBMITS, ids=[row.id for row in rows])
    return len(rows), [
        row.broadcast_id for row in rows if row.broadcast_id and row.state == "queued"
    ]


async def settle(db: Connection, scope: ErasureScope, later: Instant) -> dict[str, int]:
    """Finish the erasure, or postpone it until `later` if rows had to stay. Counts those."""
    given = scope._asdict()
    pending = {name: await db.one(query, **given) for name, query in _COUNT_PENDING.items()}
    for query in (
        (_POSTPONE,) if any(pending.values()) else (_DELETE_RECEIPTS, _FORGET_ASSIGNMENTS, _FINISH)
    ):
        await db.run(query, later=later, **given)
    return pending
