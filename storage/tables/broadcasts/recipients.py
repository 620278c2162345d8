"""Who a broadcast was for, and what became of each one's text.

A recipient whose text was queued has a row in `texts`. When a broadcast is cancelled or expires,
the rest of its audience is written to `unreached_lines`, so that a follow-up finds exactly them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Table, exists, func, or_, select

from storage.engine.database import Connection
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, columns_of, flag, param
from storage.engine.schema import Key, metadata, serial
from storage.records import Instant
from storage.tables.lines.lines import lines
from storage.tables.lines.number_assignments import number_assignments
from storage.tables.outbox.texts import of_a_broadcast, texts

unreached_lines = Table(
    "unreached_lines",
    metadata,
    serial(),
    Column("broadcast_id", BigInteger, nullable=False),
    Column("msisdn", Key, nullable=False, info=phone_number("move")),
    Column("at", BigInteger, nullable=False),
    Index("unreached_lines_broadcast", "broadcast_id", "msisdn"),
    Index("unreached_lines_number", "msisdn"),
    info=exported_as("broadcasts_not_reached", "broadcast_id at"),
)


class RecipientText(NamedTuple):
    recipient: str
    state: str
    detail: str | None


class CauseCount(NamedTuple):
    detail: str | None
    texts: int


class RecipientFilter(NamedTuple):
    """Some of one broadcast's recipients."""

    broadcast: int
    text_states: list[str]
    unreached: bool  # also those for whom no text was queued


_its_texts = (
    of_a_broadcast,
    texts.c.broadcast_id == param("broadcast"),
    among(texts.c.state, "text_states"),
)
_its_unreached = (flag("unreached"), unreached_lines.c.broadcast_id == param("broadcast"))
_earlier = number_assignments.c

# Whether a row of `lines` passes a `RecipientFilter`. A text stays under the number that it went
# to, so the line's earlier numbers are searched too, and its number's earlier holders are not.
line_is_recipient = or_(
    exists().where(
        *_its_texts, texts.c.recipient == lines.c.msisdn, texts.c.sequence > lines.c.held_sequence
    ),
    exists().where(
        _earlier.line == lines.c.msisdn,
        _earlier.ended.is_(None),
        exists().where(
            *_its_texts,
            texts.c.recipient == _earlier.msisdn,
            texts.c.sequence > _earlier.after_sequence,
            texts.c.sequence <= _earlier.until_sequence,
        ),
    ),
    exists().where(*_its_unreached, unreached_lines.c.msisdn == lines.c.msisdn),
)

_TEXTS = Query(
    select(*columns_of(texts, RecipientText))
    .where(*_its_texts, texts.c.recipient > param("after"))
    .order_by(texts.c.recipient)
    .limit(param("most")),
    RecipientText,
)
_UNREACHED = Query(
    select(unreached_lines.c.msisdn)
    .where(*_its_unreached, unreached_lines.c.msisdn > param("after"))
    .order_by(unreached_lines.c.msisdn)
    .limit(param("most")),
    str,
)
_CAUSES = Query(
    select(texts.c.detail, func.count().label("texts"))
    .where(*_its_texts, texts.c.detail.is_not(None))
    .group_by(texts.c.detail)
    .order_by(func.count().desc(), texts.c.detail)
    .limit(param("most")),
    CauseCount,
)


async def add_unreached(
    db: Connection, broadcast_id: int, numbers: Sequence[str], now: Instant
) -> None:
    rows = [(broadcast_id, number, now) for number in numbers]
    await db.insert(unreached_lines, ("broadcast_id", "msisdn", "at"), rows)


async def texts_after(
    db: Connection, chosen: RecipientFilter, after: str, most: int
) -> list[RecipientText]:
    if not chosen.text_states:
        return []
    return await db.rows(_TEXTS, after=after, most=most, **chosen._asdict())


async def unreached_after(
    db: Connection, chosen: RecipientFilter, after: str, most: int
) -> list[str]:
    return await db.rows(_UNREACHED, after=after, most=most, **chosen._asdict())


async def commonest_causes(db: Connection, chosen: RecipientFilter, most: int) -> list[CauseCount]:
    return await db.rows(_CAUSES, most=most, **chosen._asdict())
