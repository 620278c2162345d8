"""Finds and readdresses a line's queued texts, for when it changes its number or owner, or ends."""

from typing import NamedTuple

from sqlalchemy import case, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import int_constant
from storage.tables.outbox.texts import queued, queued_personal, texts


class _WaitingText(NamedTuple):
    id: int
    broadcast_id: int | None


_to, _about = texts.c.recipient == param("number"), texts.c.about == param("number")
# The bound on the id is for SQLite's choice of index, as in `queued_personal`.
_TO = Query(
    select(texts.c.id, texts.c.broadcast_id).where(_to, queued, texts.c.id > int_constant(0)),
    _WaitingText,
)
_ABOUT = Query(select(texts.c.id).where(_about, queued), int)
_sequence = case((texts.c.sequence < param("first"), param("first")), else_=texts.c.sequence)
_READDRESS = (
    Query(
        update(texts)
        .where(_to, queued_personal)
        .values(recipient=param("new"), parts_sent=0, sequence=_sequence)
    ),
    Query(update(texts).where(_about, queued).values(about=param("new"), sequence=_sequence)),
)


async def to(db: Connection, msisdn: str, *, with_broadcasts: bool) -> list[int]:
    return [
        row.id
        for row in await db.rows(_TO, number=msisdn)
        if with_broadcasts or not row.broadcast_id
    ]


async def about(db: Connection, msisdn: str) -> list[int]:
    """The copies that wait for this line's owner."""
    return await db.rows(_ABOUT, number=msisdn)


async def readdress(db: Connection, msisdn: str, new: str, held_sequence: int) -> None:
    """Replies and notices follow the line. A broadcast finds its recipients by itself.

    They get a sequence above `held_sequence`. Otherwise they would look like texts to the previous
    holder of the new number.
    """
    for query in _READDRESS:
        await db.run(query, number=msisdn, new=new, first=held_sequence + 1)
