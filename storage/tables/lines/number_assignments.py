"""The numbers that lines had before: one row each time that a line changes its number or ends."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, delete, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import phone_number
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, metadata, serial
from storage.records import Instant

number_assignments = Table(
    "tenures",
    metadata,
    serial(),
    # `add` below keeps both number columns up to date, and an erasure deletes the rows.
    Column(
        "msisdn",
        Key,
        nullable=False,
        index=True,
        info=phone_number("custom", "custom", export=False),
    ),
    Column("since_at", BigInteger, nullable=False),
    Column("until_at", BigInteger, nullable=False),
    Column("after_stamp", BigInteger, nullable=False, key="after_sequence"),
    Column("until_stamp", BigInteger, nullable=False, key="until_sequence"),
    Column(
        "line", Key, nullable=False, index=True, info=phone_number("custom", "custom", export=False)
    ),
    Column("ended", BigInteger),
    Column("caps", Text),  # JSON, in the last row of a line that has ended: see `ended_caps`
)
LATEST = 2**62  # a sequence past all others


class SequenceRange(NamedTuple):
    """The rows under a number whose sequence is above `after` and at most `until`."""

    number: str
    after: int
    until: int


class NumberAssignment(NamedTuple):
    msisdn: str
    since_at: Instant
    until_at: Instant  # the first instant at which the number was no longer the line's
    after_sequence: int  # the line's events and texts under the number lie between these
    until_sequence: int
    line: str  # the line's number now, or its last
    ended: int | None  # the sequence of the line's end; it identifies an ended line

    @property
    def sequence_range(self) -> SequenceRange:
        return SequenceRange(self.msisdn, self.after_sequence, self.until_sequence)


_all = select(*(number_assignments.c[name] for name in NumberAssignment._fields)).order_by(
    number_assignments.c.id
)
_OF_NUMBERS = Query(_all.where(among(number_assignments.c.msisdn, "numbers")), NumberAssignment)
_its_lines = number_assignments.c.line == param("number")
_OF_LINES = Query(_all.where(_its_lines), NumberAssignment)
_FOLLOW = Query(
    update(number_assignments)
    .where(_its_lines, number_assignments.c.ended.is_(None))
    .values(line=param("last"), ended=param("end_sequence"))
)
_FORGET = Query(delete(number_assignments).where(_its_lines))


async def add(db: Connection, assignment: NumberAssignment) -> None:
    """Note that a line gave up its number. Its earlier assignments now point to the new one."""
    await db.run(
        _FOLLOW, number=assignment.msisdn, last=assignment.line, end_sequence=assignment.ended
    )
    await db.insert(number_assignments, NumberAssignment._fields, [assignment])


async def of_numbers(db: Connection, numbers: Collection[str]) -> list[NumberAssignment]:
    """Who has had these numbers, oldest first."""
    return await db.rows(_OF_NUMBERS, numbers=list(numbers))


async def of_lines_at(db: Connection, msisdn: str) -> list[NumberAssignment]:
    """The assignments of the number's line, and of the lines that ended with it, oldest first."""
    return await db.rows(_OF_LINES, number=msisdn)


async def forget_lines_at(db: Connection, msisdn: str) -> None:
    await db.run(_FORGET, number=msisdn)
