"""The state of each number's conversation with staff, and who has it open in the console."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, get_args

from sqlalchemy import (
    BigInteger,
    Column,
    Index,
    Table,
    Text,
    case,
    delete,
    exists,
    func,
    select,
    tuple_,
    type_coerce,
)

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, constant, metadata, partial_index
from storage.records import Instant
from storage.tables.outbox.texts import texts

State = Literal["waiting", "answered", "closed"]
STATES: tuple[State, ...] = get_args(State)

conversations = Table(
    "conversations",
    metadata,
    Column("msisdn", Key, primary_key=True, info=phone_number("move")),
    Column("state", Text, nullable=False),  # as it was last written; `_STATE_NOW` corrects it
    Column("position", BigInteger, nullable=False),  # the order in the inbox
    Column("last_at", BigInteger, nullable=False),  # the latest text of the subscriber or staff
    Column("waiting_since", BigInteger),
    Column("waiting_texts", BigInteger, nullable=False),
    Column("open_until", BigInteger, nullable=False),  # until then, texts are meant for staff
    Column("answer_id", BigInteger),  # the staff's latest text, in `texts`
    Column("closed_by", Text),
    Index("conversations_position", "position", "msisdn"),
    info=exported_as("conversations", "state last_at waiting_since closed_by"),
)
_c = conversations.c
_is_unclosed = _c.state != constant("closed")
partial_index("conversations_unclosed", "position", table=conversations, where=_is_unclosed)

viewers = Table(
    "conversation_viewers",
    metadata,
    Column("msisdn", Key, primary_key=True, info=phone_number("delete", export=False)),
    Column("actor", Key, primary_key=True),
    Column("seen_at", BigInteger, nullable=False),  # real time
)


class Conversation(NamedTuple):
    msisdn: str
    state: State
    position: int
    last_at: Instant
    waiting_since: Instant | None = None
    waiting_texts: int = 0
    open_until: Instant = 0
    answer_id: int | None = None
    closed_by: str | None = None


class Backlog(NamedTuple):
    conversations: int
    texts: int
    oldest_at: Instant | None


class Viewer(NamedTuple):
    actor: str
    seen_at: int


# Two changes of state need no request. An answer that did not arrive leaves the subscriber
# waiting, and an answered conversation closes when its time is over.
_answer_failed = exists().where(
    texts.c.id == _c.answer_id,
    texts.c.state.not_in([constant(state) for state in ("queued", "sent", "delivered")]),
)
_STATE_NOW = type_coerce(
    case(
        (_c.state != constant("answered"), _c.state),
        (_answer_failed, constant("waiting")),
        (_c.open_until > param("now"), constant("answered")),
        else_=constant("closed"),
    ),
    Text,
)
_current = select(*(_STATE_NOW.label("state") if each is _c.state else each for each in _c))
_FIND = Query(_current.where(among(_c.msisdn, "numbers")), Conversation)
_page = (
    _current.where(tuple_(_c.position, _c.msisdn) > tuple_(param("position"), param("number")))
    .where(among(_STATE_NOW, "states"))
    .order_by(_c.position, _c.msisdn)
    .limit(param("most"))
)
_PAGE, _UNCLOSED_PAGE = Query(_page, Conversation), Query(_page.where(_is_unclosed), Conversation)
_BACKLOG = Query(
    select(
        func.count().label("conversations"),
        func.coalesce(func.sum(_c.waiting_texts), 0).cast(BigInteger).label("texts"),
        func.min(func.coalesce(_c.waiting_since, _c.last_at)).label("oldest_at"),
    ).where(_is_unclosed, constant("waiting") == _STATE_NOW),
    Backlog,
)
_OPEN = Query(
    select(_c.msisdn).where(among(_c.msisdn, "numbers"), _c.open_until > param("now")), str
)
_PUT = upsert(conversations)
_DELETE = Query(delete(conversations).where(_c.msisdn == param("number")))
_is_old = _c.last_at < param("cutoff")
_OLD = Query(select(_c.msisdn).where(_is_old).limit(param("most")), str)
_DELETE_OLD = Query(delete(conversations).where(among(_c.msisdn, "numbers"), _is_old))

_VIEWERS = Query(
    select(viewers.c.actor, viewers.c.seen_at)
    .where(viewers.c.msisdn == param("number"), viewers.c.seen_at > param("since"))
    .order_by(viewers.c.actor),
    Viewer,
)
_PUT_VIEWER = upsert(viewers)
_DELETE_VIEWERS = Query(delete(viewers).where(viewers.c.seen_at < param("before")))


async def find(db: Connection, numbers: Collection[str], now: Instant) -> dict[str, Conversation]:
    return {each.msisdn: each for each in await db.rows(_FIND, numbers=list(numbers), now=now)}


async def page(
    db: Connection, states: Sequence[State], after: tuple[int, str], most: int, now: Instant
) -> list[Conversation]:
    """In the inbox's order, after this position and number."""
    query = _PAGE if "closed" in states else _UNCLOSED_PAGE
    position, number = after
    return await db.rows(
        query, states=list(states), position=position, number=number, most=most, now=now
    )


async def backlog(db: Connection, now: Instant) -> Backlog:
    """What waits for staff."""
    return await db.one(_BACKLOG, now=now)


async def open_among(db: Connection, numbers: Collection[str], now: Instant) -> set[str]:
    """The numbers that staff are talking with."""
    return set(await db.rows(_OPEN, numbers=list(numbers), now=now))


async def put(db: Connection, changed: Sequence[Conversation]) -> None:
    await db.run_many(_PUT, Conversation._fields, changed)


async def remove(db: Connection, msisdn: str) -> None:
    await db.run(_DELETE, number=msisdn)


async def older_than(db: Connection, cutoff: Instant, most: int) -> list[str]:
    return await db.rows(_OLD, cutoff=cutoff, most=most)


async def remove_old(db: Connection, numbers: Sequence[str], cutoff: Instant) -> None:
    """Checks the age again, since a text may have come meanwhile."""
    await db.run(_DELETE_OLD, numbers=list(numbers), cutoff=cutoff)


async def viewers_of(db: Connection, msisdn: str, since: int) -> list[Viewer]:
    return await db.rows(_VIEWERS, number=msisdn, since=since)


async def put_viewer(db: Connection, msisdn: str, viewer: Viewer) -> None:
    await db.run(_PUT_VIEWER, msisdn=msisdn, **viewer._asdict())


async def remove_viewers(db: Connection, before: int) -> None:
    await db.run(_DELETE_VIEWERS, before=before)
