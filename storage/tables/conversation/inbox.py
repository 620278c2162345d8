"""The texts of conversations: what subscribers wrote for a person to read, and what staff wrote.

Everything that goes out is also in `texts`, with its delivery.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import BigInteger, Column, Index, Table, Text, delete, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, free_text, phone_number
from storage.engine.query import Query, columns_of, param
from storage.engine.schema import Key, metadata, serial
from storage.records import Instant
from storage.tables.lines.number_assignments import SequenceRange
from storage.tables.outbox.texts import Kind, texts

Why = Literal["not_understood", "care", "conversation"]

inbox = Table(
    "inbox",
    metadata,
    serial(),
    Column("sender", Key, nullable=False, info=phone_number("keep")),
    Column("text", Text, nullable=False, info=free_text("inbox_text")),
    Column("why", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    # For the export: how staff answered this text, and when they closed the conversation.
    Column("answer", Text, info=free_text("inbox_answer")),
    Column("answered_at", BigInteger),
    Column("answered_by", Text),
    Column("done_at", BigInteger),
    Column("done_by", Text),
    Index("inbox_sender", "sender", "id"),
    sqlite_autoincrement=True,
    info=exported_as("inbox", "created_at text why answer answered_at answered_by done_at done_by"),
)
staff_texts = Table(
    "staff_texts",
    metadata,
    Column("text_id", BigInteger, primary_key=True, autoincrement=False),
    Column("recipient", Key, nullable=False, index=True, info=phone_number("keep")),
    Column("author", Text, nullable=False),
    # A copy, because an erasure cannot search all of `texts` for a number that staff have named.
    Column("text", Text, nullable=False, info=free_text("staff_text")),
    Column("created_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    info=exported_as("staff_texts", "created_at author text"),
)


class Received(NamedTuple):
    sender: str
    text: str
    why: Why
    created_at: Instant
    sequence: int


class Sent(NamedTuple):
    kind: Kind
    body: str
    asked: str | None
    created_at: Instant
    sequence: int
    state: str
    detail: str | None
    author: str | None  # None for the bot


_c = inbox.c
_AFTER, _UNTIL, _NUMBER = param("after"), param("until"), param("number")
_in_range = (_c.sender == _NUMBER) & (_c.sequence > _AFTER) & (_c.sequence <= _UNTIL)
_is_waiting = _c.done_at.is_(None) & _c.answered_at.is_(None)

_RECEIVED = Query(
    select(*columns_of(inbox, Received))
    .where(_in_range)
    .order_by(_c.id.desc())
    .limit(param("most")),
    Received,
)
_SENT = Query(
    select(*(texts.c[name] for name in Sent._fields[:-1]), staff_texts.c.author.label("author"))
    .select_from(texts.outerjoin(staff_texts, staff_texts.c.text_id == texts.c.id))
    .where(texts.c.recipient == _NUMBER, texts.c.sequence > _AFTER, texts.c.sequence <= _UNTIL)
    .order_by(texts.c.sequence.desc())
    .limit(param("most")),
    Sent,
)
_SENDER = Query(select(_c.sender).where(_c.id == param("key")), str)
_RECIPIENT = Query(
    select(staff_texts.c.recipient).where(staff_texts.c.text_id == param("key")), str
)
_TEXT_ID = Query(
    select(texts.c.id).where(texts.c.recipient == _NUMBER, texts.c.sequence == param("sequence")),
    int,
)
_oldest_waiting = select(_c.id).where(_c.sender == _NUMBER, _is_waiting).order_by(_c.id)
_DROP_OLDEST = Query(
    delete(inbox).where(_c.id.in_(_oldest_waiting.limit(param("most")).correlate(None)))
)
_MARK_ANSWERED = Query(
    update(inbox)
    .where(_in_range, _is_waiting)
    .values(answer=param("said"), answered_at=param("at"), answered_by=param("actor"))
)
_MARK_DONE = Query(
    update(inbox)
    .where(_in_range, _c.done_at.is_(None))
    .values(done_at=param("at"), done_by=param("actor"))
)


async def append(db: Connection, received: Sequence[Received]) -> None:
    await db.insert(inbox, Received._fields, received)


async def add_staff_text(
    db: Connection, recipient: str, author: str, text: str, at: Instant, sequence: int
) -> int:
    """Names the author of the text that was queued with this sequence. Returns the text's id."""
    text_id = await db.one(_TEXT_ID, number=recipient, sequence=sequence)
    row = (text_id, recipient, author, text, at, sequence)
    await db.insert(staff_texts, staff_texts.c.keys(), [row])
    return text_id


async def received(db: Connection, span: SequenceRange, most: int) -> list[Received]:
    """Newest first."""
    return await db.rows(_RECEIVED, **span._asdict(), most=most)


async def sent(db: Connection, span: SequenceRange, most: int) -> list[Sent]:
    """Every text to the number, from staff or the bot. Newest first."""
    return await db.rows(_SENT, **span._asdict(), most=most)


async def sender_of(db: Connection, inbox_id: int) -> str | None:
    return await db.row(_SENDER, key=inbox_id)


async def recipient_of(db: Connection, text_id: int) -> str | None:
    return await db.row(_RECIPIENT, key=text_id)


async def drop_oldest_waiting(db: Connection, sender: str, most: int) -> None:
    await db.run(_DROP_OLDEST, number=sender, most=most)


async def mark_answered(
    db: Connection, span: SequenceRange, said: str, at: Instant, actor: str
) -> None:
    await db.run(_MARK_ANSWERED, **span._asdict(), said=said, at=at, actor=actor)


async def mark_done(db: Connection, span: SequenceRange, at: Instant, actor: str) -> None:
    await db.run(_MARK_DONE, **span._asdict(), at=at, actor=actor)
