"""Short-lived state between two messages: open questions, USSD dialogues and long SMS parts."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Index,
    Integer,
    Table,
    Text,
    delete,
    false,
    func,
    select,
    tuple_,
)

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, metadata, partial_index
from storage.records import Instant

confirmations = Table(
    "confirmations",
    metadata,
    Column("sender", Key, primary_key=True, info=phone_number("delete")),
    Column("msisdn", Key, nullable=False, info=phone_number("delete")),  # the line in question
    Column("command", Text, nullable=False),  # JSON: what a yes would run, or what was offered
    Column("expires_at", BigInteger, nullable=False),
    info=exported_as("confirmations", "sender msisdn command expires_at"),
)
dialogues = Table(
    "dialogues",
    metadata,
    Column("sender", Key, primary_key=True, info=phone_number("delete")),
    Column("session", Key, primary_key=True),
    Column("place", Text),  # JSON; null once the dialogue has ended
    Column("heard", Text, nullable=False),  # the last input, to recognise a repeat
    Column("screen", Text, nullable=False),  # the reply to it
    Column("expires_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("bind_id", Text, nullable=False, server_default=""),  # that the last step came on
    # Whether the gateway has been seen to raise its sequence, and whether it dialled with op 0.
    Column("is_numbered", Boolean, nullable=False, server_default=false()),
    Column("is_phase_1", Boolean, nullable=False, server_default=false()),
    Index("dialogues_stamp", "sequence"),
    info=exported_as("dialogues", "heard screen expires_at"),
)
_is_open = dialogues.c.place.is_not(None)
partial_index("dialogues_open", "expires_at", table=dialogues, where=_is_open)
long_texts = Table(
    "long_texts",
    metadata,
    Column("sender", Key, primary_key=True, info=phone_number("delete")),
    Column("reference", Integer, primary_key=True, autoincrement=False),
    Column("total", Integer, primary_key=True, autoincrement=False),
    Column("fragments", Text, nullable=False),  # JSON
    Column("joined", Text),  # a digest of the text last joined under this reference
    Column("expires_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    info=exported_as("long_texts", "fragments expires_at"),
)


class Confirmation(NamedTuple):
    sender: str
    msisdn: str
    command: str
    expires_at: Instant


class Dialogue(NamedTuple):
    sender: str
    session: str
    place: str | None
    heard: str
    screen: str
    expires_at: Instant
    sequence: int
    bind_id: str = ""
    is_numbered: bool = False
    is_phase_1: bool = False


class LongText(NamedTuple):
    sender: str
    reference: int
    total: int
    fragments: str
    joined: str | None
    expires_at: Instant
    sequence: int

    @property
    def key(self) -> tuple[str, int, int]:
        return self.sender, self.reference, self.total


_asked = confirmations.c.sender == param("number")
_CONFIRMATION = Query(select(confirmations).where(_asked), Confirmation)
_PUT_CONFIRMATION = upsert(confirmations)
_DROP_CONFIRMATION = Query(delete(confirmations).where(among(confirmations.c.sender, "numbers")))

_dialled = dialogues.c.sender == param("number")
_DIALOGUE = Query(
    select(dialogues).where(_dialled, dialogues.c.session == param("session")), Dialogue
)
_PUT_DIALOGUE = upsert(dialogues)
_OPEN_DIALOGUES = Query(
    select(func.count()).where(_is_open, dialogues.c.expires_at > param("now")), int
)

_DROP_ABOUT = [
    Query(delete(table).where(among(table.c.sender, "numbers"), stored.like(param("pattern"))))
    for table, stored in ((confirmations, confirmations.c.command), (dialogues, dialogues.c.place))
]

_written = long_texts.c.sender == param("number")
_LONG_TEXTS = Query(
    select(long_texts).where(_written).order_by(long_texts.c.sequence.desc()), LongText
)
_PUT_LONG_TEXT = upsert(long_texts)
_DROP_LONG_TEXTS = Query(
    delete(long_texts).where(_written, among(long_texts.c.sequence, "sequences"))
)


def _delete_some(table: Table, lapsed: ColumnElement[bool]) -> Query[str]:
    some = select(*table.primary_key).where(lapsed).limit(param("most")).correlate(None)
    # The condition is checked twice, since another instance may have renewed the row in between.
    deletion = delete(table).where(tuple_(*table.primary_key).in_(some), lapsed)
    return Query(deletion.returning(table.c.sender), str)


_PRUNE = [
    _delete_some(confirmations, confirmations.c.expires_at <= param("lapsed_before")),
    _delete_some(dialogues, dialogues.c.sequence < param("sequence_before")),
    _delete_some(long_texts, long_texts.c.expires_at <= param("now")),
]


async def confirmation(db: Connection, sender: str) -> Confirmation | None:
    """Whether expired or not."""
    return await db.row(_CONFIRMATION, number=sender)


async def put_confirmation(db: Connection, waiting: Confirmation) -> None:
    await db.run(_PUT_CONFIRMATION, **waiting._asdict())


async def drop_confirmation(db: Connection, *senders: str) -> None:
    await db.run(_DROP_CONFIRMATION, numbers=list(senders))


async def dialogue(db: Connection, sender: str, session: str) -> Dialogue | None:
    return await db.row(_DIALOGUE, number=sender, session=session)


async def put_dialogue(db: Connection, latest: Dialogue) -> None:
    await db.run(_PUT_DIALOGUE, **latest._asdict())


async def drop_about(db: Connection, msisdn: str, senders: Collection[str]) -> None:
    """Delete those of these senders' questions and dialogues that are about the line or list it."""
    for query in _DROP_ABOUT:
        await db.run(query, numbers=list(senders), pattern=f'%"{msisdn}"%')


async def open_dialogues(db: Connection, now: Instant) -> int:
    return await db.one(_OPEN_DIALOGUES, now=now)


async def long_texts_of(db: Connection, sender: str) -> list[LongText]:
    """Newest first, and whether expired or not."""
    return await db.rows(_LONG_TEXTS, number=sender)


async def put_long_text(db: Connection, text: LongText, replaced: Collection[LongText]) -> None:
    if replaced:
        await db.run(
            _DROP_LONG_TEXTS, number=text.sender, sequences=[old.sequence for old in replaced]
        )
    await db.run(_PUT_LONG_TEXT, **text._asdict())


async def prune(
    db: Connection, now: Instant, lapsed_before: Instant, sequence_before: int, most: int
) -> int:
    """Delete up to `most` rows of each kind, and tell how many went."""
    values = {
        "now": now,
        "lapsed_before": lapsed_before,
        "sequence_before": sequence_before,
        "most": most,
    }
    return sum([len(await db.rows(query, **values)) for query in _PRUNE])
