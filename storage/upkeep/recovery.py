"""Queries to run after a restore: skip ids that were already used, and forget open sessions."""

from sqlalchemy import BigInteger, Table, delete, or_, select, text

from storage.engine.database import Connection
from storage.engine.query import Query
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.conversation.inbox import inbox
from storage.tables.conversation.memory import confirmations
from storage.tables.events.events import events, lock_log
from storage.tables.loads.loads import loads
from storage.tables.staff.sessions import sessions
from storage.tables.staff.uploads import uploads

# Other systems remember the ids of these tables, so an id must never be given twice. After a
# restore, the next id is the time divided by the table's figure here, which is fewer microseconds
# than one row takes to make. A fixed jump would repeat ids if one backup were restored twice.
_MICROS_PER_ID = {events: 10, broadcasts: 1_000, uploads: 1_000, inbox: 1_000, loads: 1_000}
_JUMP_MICROS = 1_000_000_000  # used instead when the ids are already ahead of the clock

_FORGET = [Query(delete(table)) for table in (sessions, confirmations)]
_UNFINISHED = Query(
    select(broadcasts.c.id)
    .where(or_(*(broadcasts.c.state == constant(state) for state in ("scheduled", "sending"))))
    .order_by(broadcasts.c.id),
    int,
)
_SEQUENCE = "pg_get_serial_sequence(:name, 'id')"
_LAST_ID = {
    "sqlite": Query(
        text("SELECT seq FROM sqlite_sequence WHERE name = :name").columns(seq=BigInteger), int
    ),
    "postgresql": Query(text(f"SELECT nextval({_SEQUENCE})").columns(nextval=BigInteger), int),
}
_SET_LAST_ID = {
    "sqlite": [
        Query(text("DELETE FROM sqlite_sequence WHERE name = :name")),
        Query(text("INSERT INTO sqlite_sequence (name, seq) VALUES (:name, :last)")),
    ],
    "postgresql": [Query(text(f"SELECT setval({_SEQUENCE}, :last)"))],
}


async def skip_used_ids(db: Connection, now: Instant) -> dict[str, int]:
    """Returns each table's next id."""
    await lock_log(db)
    return {
        table.name: await _skip(db, table, now // pace) for table, pace in _MICROS_PER_ID.items()
    }


async def _skip(db: Connection, table: Table, by_the_clock: int) -> int:
    stored = await db.row(_LAST_ID[db.dialect.name], name=table.name) or 0
    last = by_the_clock if by_the_clock > stored else stored + _JUMP_MICROS // _MICROS_PER_ID[table]
    for query in _SET_LAST_ID[db.dialect.name]:
        await db.run(query, name=table.name, last=last)
    return last + 1


async def forget_what_may_have_ended(db: Connection) -> None:
    """Since the backup, a user may have signed out, or a subscriber may have answered."""
    for query in _FORGET:
        await db.run(query)


async def unfinished_broadcasts(db: Connection) -> list[int]:
    return await db.rows(_UNFINISHED)
