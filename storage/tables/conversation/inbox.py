"""The staff's inbox: texts that the bot did not understand, and texts that ask for a person."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import BigInteger, Column, Index, Table, Text, delete, func, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, free_text, phone_number
from storage.engine.query import Query, among, param
from storage.engine.schema import Key, metadata, partial_index, serial
from storage.records import Instant
from storage.tables.events.events import events
from storage.tables.lines.number_assignments import number_assignments

Why = Literal["not_understood", "care"]

inbox = Table(
    "inbox",
    metadata,
    serial(),
    Column("sender", Key, nullable=False, info=phone_number("keep")),
    Column("text", Text, nullable=False, info=free_text("inbox_text")),
    Column("why", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("answer", Text, info=free_text("inbox_answer")),  # the latest
    Column("answered_at", BigInteger),
    Column("answered_by", Text),
    Column("done_at", BigInteger),
    Column("done_by", Text),
    Index("inbox_sender", "sender", "id"),
    sqlite_autoincrement=True,
    info=exported_as("inbox", "created_at text why answer answered_at answered_by done_at done_by"),
)
_c = inbox.c
_is_open = _c.done_at.is_(None)
partial_index("inbox_open", "id", table=inbox, where=_is_open)


class NewItem(NamedTuple):
    sender: str
    text: str
    why: Why
    created_at: Instant
    sequence: int


class Item(NamedTuple):
    id: int
    sender: str
    text: str
    why: Why
    created_at: Instant
    sequence: int
    answer: str | None
    answered_at: Instant | None
    answered_by: str | None
    done_at: Instant | None
    done_by: str | None


class Backlog(NamedTuple):
    waiting: int
    oldest_at: Instant | None


class _SenderCount(NamedTuple):
    sender: str
    waiting: int


_named = _c.id == param("item")
_newest = select(inbox).where(_c.id < param("before")).order_by(_c.id.desc()).limit(param("most"))
_OPEN, _DONE = Query(_newest.where(_is_open), Item), Query(_newest.where(~_is_open), Item)
_FIND = Query(select(inbox).where(_named), Item)
_BACKLOG = Query(
    select(func.count().label("waiting"), func.min(_c.created_at).label("oldest_at")).where(
        _is_open
    ),
    Backlog,
)
_OPEN_BY_SENDER = Query(
    select(_c.sender, func.count().label("waiting"))
    .where(among(_c.sender, "senders"), _is_open)
    .group_by(_c.sender),
    _SenderCount,
)
_oldest_open = select(_c.id).where(_c.sender == param("sender"), _is_open).order_by(_c.id)
_DROP_OLDEST = Query(
    delete(inbox).where(_c.id.in_(_oldest_open.limit(param("most")).correlate(None)))
)
_HANDOVERS = Query(
    select(func.count()).where(
        events.c.msisdn == param("sender"),
        events.c.sequence > param("since"),
        among(events.c.type, "types"),
    ),
    int,
)
_MOVES = Query(
    select(func.count()).where(
        number_assignments.c.msisdn == param("sender"),
        number_assignments.c.until_sequence > param("since"),
    ),
    int,
)
_ANSWER = Query(
    update(inbox)
    .where(_named)
    .values(answer=param("said"), answered_at=param("at"), answered_by=param("actor"))
)
_MARK = Query(update(inbox).where(_named).values(done_at=param("at"), done_by=param("actor")))


async def append(db: Connection, items: Sequence[NewItem]) -> None:
    await db.insert(inbox, NewItem._fields, items)


async def find(db: Connection, item_id: int) -> Item | None:
    return await db.row(_FIND, item=item_id)


async def newest(db: Connection, done: bool, before: int, most: int) -> list[Item]:
    return await db.rows(_DONE if done else _OPEN, before=before, most=most)


async def backlog(db: Connection) -> Backlog:
    """How many are open, and when the oldest of them came."""
    return await db.one(_BACKLOG)


async def open_by_sender(db: Connection, senders: Collection[str]) -> dict[str, int]:
    return {
        row.sender: row.waiting for row in await db.rows(_OPEN_BY_SENDER, senders=list(senders))
    }


async def drop_oldest_open(db: Connection, sender: str, most: int) -> None:
    await db.run(_DROP_OLDEST, sender=sender, most=most)


async def has_changed_hands(db: Connection, item: Item) -> bool:
    """Whether an answer might reach someone other than who wrote."""
    types = ["owner.changed", "number.changed", "subscription.ended"]
    since = {"sender": item.sender, "since": item.sequence}
    # A change of number is an event of the new one, so the old one has only the tenure to show.
    return bool(await db.one(_HANDOVERS, types=types, **since) or await db.one(_MOVES, **since))


async def answer(db: Connection, item_id: int, said: str, at: Instant, actor: str) -> None:
    await db.run(_ANSWER, item=item_id, said=said, at=at, actor=actor)


async def mark(db: Connection, item_id: int, at: Instant | None, actor: str | None) -> None:
    """Done, or with None open again."""
    await db.run(_MARK, item=item_id, at=at, actor=actor)
