"""The handovers that have not yet reached all their lines. The table is nearly always empty."""

from sqlalchemy import BigInteger, Column, Table, Text, delete, select

from storage.engine.database import Connection
from storage.engine.personal_data import phone_number
from storage.engine.query import Query, param
from storage.engine.schema import Key, metadata
from storage.records import Handover

handovers = Table(
    "handovers",
    metadata,
    Column("stamp", BigInteger, primary_key=True, autoincrement=False, key="sequence"),
    # A row is deleted when its handover is finished, which an erasure waits for.
    Column("msisdn", Key, nullable=False, info=phone_number("custom", "custom", export=False)),
    Column("new_msisdn", Key, info=phone_number("custom", "custom", export=False)),
    Column("reason", Text, nullable=False),
    Column("actor", Text, nullable=False),
)

_UNFINISHED = Query(select(handovers).order_by(handovers.c.sequence), Handover)
_FINISH = Query(delete(handovers).where(handovers.c.sequence == param("finished")))


async def unfinished(db: Connection) -> list[Handover]:
    """Oldest first."""
    return await db.rows(_UNFINISHED)


async def add(db: Connection, handover: Handover) -> None:
    await db.insert(handovers, Handover._fields, [handover])


async def finish(db: Connection, handover: Handover) -> None:
    await db.run(_FINISH, finished=handover.sequence)
