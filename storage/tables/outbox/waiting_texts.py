"""The texts that wait for a number, when it leaves its holder."""

from sqlalchemy import literal_column, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.tables.outbox.texts import in_line, queued, texts

_to, _about = texts.c.recipient == param("number"), texts.c.about == param("number")
# The bound on the id is for SQLite's choice of index, as in `in_line`.
_TO = Query(
    select(texts.c.id, texts.c.broadcast_id).where(_to, queued, texts.c.id > literal_column("0"))
)
_ABOUT = Query(select(texts.c.id).where(_about, queued))
_READDRESS = (
    Query(update(texts).where(_to, in_line).values(recipient=param("new"), parts_sent=0)),
    Query(update(texts).where(_about, queued).values(about=param("new"))),
)


async def to(db: Connection, msisdn: str, *, with_broadcasts: bool) -> list[int]:
    return [row[0] for row in await db.rows(_TO, number=msisdn) if with_broadcasts or not row[1]]


async def about(db: Connection, msisdn: str) -> list[int]:
    """Its owner's copies."""
    return [row[0] for row in await db.rows(_ABOUT, number=msisdn)]


async def readdress(db: Connection, msisdn: str, new: str) -> None:
    """Replies and notices follow the line. A broadcast finds its recipients by itself."""
    for query in _READDRESS:
        await db.run(query, number=msisdn, new=new)
