"""The numbers that lines have given up, and when they had them: by moving on or by ending."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, delete, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, metadata, serial
from storage.records import Instant

tenures = Table(
    "tenures",
    metadata,
    serial(),
    Column("msisdn", Key, nullable=False, index=True),
    Column("since_at", BigInteger, nullable=False),
    Column("until_at", BigInteger, nullable=False),
    Column("after_stamp", BigInteger, nullable=False),
    Column("until_stamp", BigInteger, nullable=False),
    Column("line", Key, nullable=False, index=True),
    Column("ended", BigInteger),
)
LATEST = 2**62  # a stamp past all others


class Spell(NamedTuple):
    """The rows under a number that are stamped after one stamp and up to another."""

    number: str
    after: int
    until: int


class Tenure(NamedTuple):
    msisdn: str
    since_at: Instant
    until_at: Instant  # the first instant at which the number was no longer the line's
    after_stamp: int  # the line's events and texts under the number are stamped between these
    until_stamp: int
    line: str  # the line's number now, or its last
    ended: int | None  # the stamp of the line's end, which tells it from the number's other lines

    @property
    def spell(self) -> Spell:
        return Spell(self.msisdn, self.after_stamp, self.until_stamp)


_all = select(*(tenures.c[name] for name in Tenure._fields)).order_by(tenures.c.id)
_OF_NUMBERS = Query(_all.where(among(tenures.c.msisdn, "numbers")))
_its_lines = tenures.c.line == param("number")
_OF_LINES = Query(_all.where(_its_lines))
_FOLLOW = Query(
    update(tenures)
    .where(_its_lines, tenures.c.ended.is_(None))
    .values(line=param("last"), ended=param("end_stamp"))
)
_FORGET = Query(delete(tenures).where(_its_lines | (tenures.c.msisdn == param("number"))))


async def add(db: Connection, tenure: Tenure) -> None:
    """A line gives up its number. Its earlier tenures follow it."""
    await db.run(_FOLLOW, number=tenure.msisdn, last=tenure.line, end_stamp=tenure.ended)
    await db.insert(tenures, Tenure._fields, [tenure])


async def of_numbers(db: Connection, numbers: Collection[str]) -> list[Tenure]:
    """Who has had these numbers, oldest first."""
    return list(map(Tenure._make, await db.rows(_OF_NUMBERS, numbers=list(numbers))))


async def of_lines_at(db: Connection, msisdn: str) -> list[Tenure]:
    """Those of the line that has this number and of the lines that ended with it, oldest first."""
    return list(map(Tenure._make, await db.rows(_OF_LINES, number=msisdn)))


async def forget(db: Connection, msisdn: str) -> None:
    await db.run(_FORGET, number=msisdn)
