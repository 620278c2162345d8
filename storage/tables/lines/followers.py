"""An index of the lines that each number follows, as their owner or as a contact.

It repeats values from `lines`, so that a company's most urgent lines are found as fast as a
family's. `LockedLines` keeps it up to date. The same indexes on `lines` itself would slow the usage
of every line, and could not serve contacts.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from sqlalchemy import (
    BigInteger,
    Boolean,
    ClauseElement,
    Column,
    Dialect,
    Index,
    Integer,
    Table,
    delete,
    func,
    select,
    tuple_,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, metadata
from storage.records import Line, name_key

SortColumn: TypeAlias = Literal["urgency", "spent_micros", "limit_micros", "name_key", "msisdn"]
_BLOCKED = 10**15  # added to the urgency of a barred or stopped line

# The rows of both tables change with their lines, through `LockedLines`.
followers = Table(
    "followers",
    metadata,
    Column("follower", Key, primary_key=True, info=phone_number("custom", "custom")),
    Column("msisdn", Key, primary_key=True, info=phone_number("custom", "custom", export=False)),
    Column("is_owner", Boolean, nullable=False),
    Column("name_key", Key, nullable=False),
    Column("urgency", BigInteger, nullable=False),
    Column("spent_micros", BigInteger, nullable=False),
    Column("limit_micros", BigInteger, nullable=False),  # with the extra
    *(
        Index(f"followers_{name}", "follower", name, "msisdn")
        for name in ("name_key", "urgency", "spent_micros", "limit_micros")
    ),
    sqlite_with_rowid=False,
    info=exported_as("followed_lines", "msisdn is_owner"),
)
follower_counts = Table(
    "follower_counts",
    metadata,
    Column("follower", Key, primary_key=True, info=phone_number("custom", "custom", export=False)),
    Column("lines", Integer, nullable=False),
    Column("owned", Integer, nullable=False),
    sqlite_with_rowid=False,
)


class FollowerRow(NamedTuple):
    follower: str
    msisdn: str
    is_owner: bool
    name_key: str
    urgency: int
    spent_micros: int
    limit_micros: int


class FollowerCount(NamedTuple):
    follower: str
    lines: int = 0
    owned: int = 0


def _add_to_count(dialect: Dialect) -> ClauseElement:
    insert = (sqlite if dialect.name == "sqlite" else postgresql).insert(follower_counts)
    statement = insert.values({name: param(name) for name in FollowerCount._fields})
    sums = {name: follower_counts.c[name] + statement.excluded[name] for name in ("lines", "owned")}
    adding: ClauseElement = statement.on_conflict_do_update(index_elements=["follower"], set_=sums)
    return adding


_c, _counts = followers.c, follower_counts.c
_of_follower = _c.follower == param("number")
_the_row = (_of_follower, _c.msisdn == param("line"))
_SPEND = ("urgency", "spent_micros")
_SPEND_AT = FollowerRow._fields.index("urgency")
_DELETE = Query(delete(followers).where(*_the_row))
_UPDATE_SPEND = Query(update(followers).where(*_the_row).values({n: param(n) for n in _SPEND}))
_ADD_TO_COUNT = Query(_add_to_count)
_counted = among(_counts.follower, "numbers")
_DROP_ZEROS = Query(delete(follower_counts).where(_counted, _counts.lines <= 0))
_COUNTS = Query(select(follower_counts).where(_counted), FollowerCount)
_COUNT_BLOCKED = Query(select(func.count()).where(_of_follower, _c.urgency >= param("least")), int)
_NAMED = Query(
    select(_c.msisdn)
    .where(_of_follower, _c.name_key >= param("first"), _c.name_key <= param("last"))
    .order_by(_c.name_key, _c.msisdn)
    .limit(param("most")),
    str,
)
_NAMES = Query(
    select(_c.name_key).where(_of_follower, among(_c.name_key, "keys")).limit(param("most")), str
)


def urgency(line: Line) -> int:
    """Barred and stopped lines are highest. Then it is the share used, in millionths."""
    share = 1 + line.spent_micros * 10**6 // line.total_limit_micros if line.active else 0
    return min(share, _BLOCKED - 1) + _BLOCKED * bool(line.barred or line.caps.stops)


def rows_of(line: Line) -> list[FollowerRow]:
    key = name_key(line.name) if line.name else ""
    figures = (urgency(line), line.spent_micros, line.total_limit_micros)
    return [FollowerRow(n, line.msisdn, n == line.owner, key, *figures) for n in line.followers]


async def replace(db: Connection, old: Sequence[FollowerRow], new: Sequence[FollowerRow]) -> None:
    """Store `new` in place of `old`, which is what the same lines had."""
    # Every usage record of an owned line comes here, so rows are sliced for speed. The first two
    # fields are the primary key.
    gone, added, spending = {row[:2]: row for row in old}, [], []
    for row in new:
        was = gone.get(row[:2])
        if was and was[:_SPEND_AT] == row[:_SPEND_AT] and was.limit_micros == row.limit_micros:
            if gone.pop(row[:2]) != row:
                spending.append((row.urgency, row.spent_micros, *row[:2]))
        else:
            added.append(row)
    await db.run_many(_UPDATE_SPEND, [*_SPEND, "number", "line"], spending)
    await db.run_many(_DELETE, ["number", "line"], list(gone))
    await db.insert(followers, FollowerRow._fields, added)

    lines, owned = Counter[str](), Counter[str]()
    for rows, step in ((added, 1), (list(gone.values()), -1)):
        for row in rows:
            lines[row.follower] += step
            owned[row.follower] += step * row.is_owner
    changes = [(n, lines[n], owned[n]) for n in sorted(lines) if lines[n] or owned[n]]
    await db.run_many(_ADD_TO_COUNT, FollowerCount._fields, changes)
    if fewer := [number for number, change in lines.items() if change < 0]:
        await db.run(_DROP_ZEROS, numbers=fewer)


async def counts(db: Connection, numbers: Collection[str]) -> dict[str, FollowerCount]:
    """A number that follows no line is left out."""
    return {row.follower: row for row in await db.rows(_COUNTS, numbers=list(numbers))}


async def count(db: Connection, number: str) -> FollowerCount:
    return (await counts(db, [number])).get(number, FollowerCount(number))


async def count_blocked(db: Connection, number: str) -> int:
    return await db.one(_COUNT_BLOCKED, number=number, least=_BLOCKED)


@cache
def _page_query(order: SortColumn, descending: bool, is_first: bool) -> Query[FollowerRow]:
    keys = [_c[name] for name in dict.fromkeys((order, "msisdn"))]
    chosen = select(followers).where(_of_follower)
    if not is_first:
        place, last = tuple_(*keys), tuple_(*(param(f"last_{key.name}") for key in keys))
        chosen = chosen.where(place < last if descending else place > last)
    in_order = chosen.order_by(*(key.desc() if descending else key for key in keys))
    return Query(in_order.limit(param("most")), FollowerRow)


async def page(
    db: Connection,
    number: str,
    most: int,
    order: SortColumn = "msisdn",
    *,
    descending: bool = False,
    after: tuple[int | str, str] | None = None,
) -> list[FollowerRow]:
    """`after` is the last row of the page before: its value in `order`, and its number."""
    last = {f"last_{order}": after[0], "last_msisdn": after[1]} if after else {}
    query = _page_query(order, descending, after is None)
    return await db.rows(query, number=number, most=most, **last)


async def names_among(db: Connection, number: str, keys: Collection[str]) -> set[str]:
    """Those of these name keys that the number's lines have. It reads a bounded count of rows."""
    found: set[str] = set()
    while (left := set(keys) - found) and (
        more := await db.rows(_NAMES, number=number, keys=list(left), most=1)
    ):
        found.update(more)
    return found


async def named(
    db: Connection, number: str, key: str, most: int, *, or_longer: bool = False
) -> list[str]:
    """The number's lines with this name. `or_longer` adds those whose name has more words."""
    last = f"{key}!" if or_longer else key  # "!" is the character after a space
    return await db.rows(_NAMED, number=number, first=key, last=last, most=most)
