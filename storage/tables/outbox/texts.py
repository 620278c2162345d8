"""The table of all texts to subscribers, whatever their state. The queued ones are the outbox."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Index,
    Integer,
    Table,
    Text,
    false,
    func,
    or_,
    select,
)

from storage.engine.database import Connection, Row
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, columns_of, param
from storage.engine.schema import Key, constant, int_constant, metadata, partial_index, serial
from storage.records import Instant

Kind = Literal["reply", "unrecognised", "notice", "broadcast", "test", "answer"]
REPLIES = frozenset({"reply", "unrecognised"})
DIALOGUE, NOTICE, BROADCAST = range(3)
PRIORITY: dict[Kind, int] = {
    "reply": DIALOGUE,
    "unrecognised": DIALOGUE,
    "notice": NOTICE,
    "broadcast": BROADCAST,
    "test": NOTICE,
    "answer": NOTICE,  # from an agent, to a subscriber's text in the inbox
}

texts = Table(
    "texts",
    metadata,
    serial(),
    # Texts that still wait are sent to a line's new number. The others stay under the old one.
    Column("recipient", Key, nullable=False, info=phone_number("keep")),
    # The line that the text is about, when that is not the recipient.
    Column("about", Key, info=phone_number("keep")),
    Column("kind", Text, nullable=False),
    Column("priority", Integer, nullable=False),
    Column("body", Text, nullable=False),
    Column("asked", Text),  # what the subscriber wrote
    Column("broadcast_id", BigInteger),
    Column("created_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    # states.py lists the states, and is the only way to change one.
    Column("state", Text, nullable=False, server_default="queued"),
    Column("detail", Text),  # why it waits, failed or was cancelled: a stored Message
    # In real time: when its lease ends, or when it may be tried again.
    Column("due", BigInteger, nullable=False, server_default="0"),
    Column("claimed_by", BigInteger),  # the instance that holds the lease
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("parts_sent", Integer, nullable=False, server_default="0"),
    Column("tells", Text),  # JSON: what a notice is about, as a NoticeSubject
    Column("source", Text),  # the number or name that it comes from, if not the short code
    # In real time. Until then, the search for texts to send skips it. See parking.py.
    Column("parked_until", BigInteger, nullable=False, server_default="0"),
    # How many refusals had a status that does not say whether to try again.
    Column("strikes", Integer, nullable=False, server_default="0", key="unknown_errors"),
    Column("unanswered", Integer, nullable=False, server_default="0"),  # submits that timed out
    # Whether the recipient's later texts may overtake it.
    Column("passable", Boolean, nullable=False, server_default=false()),
    # Whether the SMSC may have taken a copy although we got no response.
    Column("unconfirmed", Boolean, nullable=False, server_default=false()),
    Column("copied_at", BigInteger),  # when an owner's copy or summary was released for sending
    Index("texts_recipient", "recipient", "sequence"),
    sqlite_autoincrement=True,
    info=exported_as("texts", "created_at recipient about kind asked body state detail"),
)
queued = texts.c.state == constant("queued")
# For a statement that finds its texts by id. With the plain column, PostgreSQL may believe that the
# outbox is nearly empty, and read all of its index instead of looking the ids up.
unindexed_state = texts.c.state.concat(constant(""))
still_queued = unindexed_state == constant("queued")
partial_index("texts_outbox", "parked_until", "priority", "id", table=texts, where=queued)
queued_unparked = queued & (texts.c.parked_until == int_constant(0))
unclaimed = texts.c.claimed_by.is_(None) | (texts.c.due <= param("now"))
partial_index("texts_in_line", "recipient", "id", table=texts, where=queued)
# A recipient's replies and notices that wait. They leave in the order of their ids.
# The bound on the id makes SQLite use texts_in_line, and not go through all the recipient's texts.
queued_personal = queued & (texts.c.id > int_constant(0)) & texts.c.broadcast_id.is_(None)
partial_index("texts_about", "about", table=texts, where=texts.c.about.is_not(None))
# Its condition is on `kind`, so that the outbox's own queries by `broadcast_id` do not choose it.
of_a_broadcast = texts.c.kind == constant("broadcast")
partial_index("texts_of_broadcast", "broadcast_id", "recipient", table=texts, where=of_a_broadcast)
_copied = texts.c.copied_at.is_not(None)
partial_index("texts_copies", "recipient", "copied_at", table=texts, where=_copied)


class NewText(NamedTuple):
    recipient: str
    about: str | None
    kind: Kind
    priority: int
    body: str
    asked: str | None
    broadcast_id: int | None
    created_at: Instant
    sequence: int
    tells: str | None = None
    source: str | None = None


class StoredText(NamedTuple):
    recipient: str
    kind: Kind
    body: str
    asked: str | None
    created_at: Instant
    sequence: int
    state: str
    detail: str | None
    tells: str | None


_of_line = or_(
    texts.c.about == param("msisdn"),
    (texts.c.recipient == param("msisdn")) & texts.c.about.is_(None),
)
_OF_LINE = Query(
    select(*columns_of(texts, StoredText))
    .where(_of_line, texts.c.sequence < param("before"))
    .order_by(texts.c.sequence.desc())
    .limit(param("most")),
    StoredText,
)
_TOLD_ABOUT = Query(
    select(texts.c.recipient).where(texts.c.about == param("msisdn")).distinct(), str
)


def _within(window: str) -> ColumnElement[bool]:
    """Checks business time and real time, so that a window ends on a test clock too."""
    by_business_time = texts.c.created_at > param(f"{window}_at")
    return by_business_time & (texts.c.sequence > param(f"{window}_sequence"))


_unrecognised = texts.c.kind == constant("unrecognised")
_RECENT_REPLIES = Query(  # run for every inbound text, so its rows are left untyped
    select(
        texts.c.recipient, func.count().filter(_within("short")), func.count().filter(_unrecognised)
    )
    .where(
        among(texts.c.recipient, "numbers"),
        _within("long"),
        _unrecognised | (texts.c.kind == constant("reply")),
    )
    .group_by(texts.c.recipient)
)


async def append(db: Connection, rows: Sequence[NewText]) -> None:
    await db.insert(texts, NewText._fields, rows)


async def of_line(db: Connection, msisdn: str, before: int, most: int) -> list[StoredText]:
    """The newest texts to the line, or to its owner about it, with a sequence below `before`."""
    return await db.rows(_OF_LINE, msisdn=msisdn, before=before, most=most)


async def told_about(db: Connection, msisdn: str) -> list[str]:
    """The other numbers that have had a text about this line."""
    return await db.rows(_TOLD_ABOUT, msisdn=msisdn)


async def recent_replies(
    db: Connection, numbers: Collection[str], now: Instant, sequence: int, short: int, long: int
) -> Sequence[Row]:
    """Each row is a number, its replies in the short window, and its unrecognised texts in the
    long window.
    """
    return await db.rows(
        _RECENT_REPLIES,
        numbers=list(numbers),
        short_at=now - short,
        short_sequence=sequence - short,
        long_at=now - long,
        long_sequence=sequence - long,
    )
