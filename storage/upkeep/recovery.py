"""What a database that has gone back in time must skip or forget."""

from sqlalchemy import Table, delete, or_, select, text

from storage.engine.database import Connection
from storage.engine.query import Query
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables.broadcasts.broadcasts import broadcasts
from storage.tables.conversation.inbox import inbox
from storage.tables.conversation.memory import confirmations
from storage.tables.events.events import events, lock_log
from storage.tables.staff.sessions import sessions
from storage.tables.staff.uploads import uploads

# The tables whose ids others keep, each with fewer microseconds than it takes to make one row.
# New ids follow the clock, as a fixed leap would repeat them if one backup were restored twice.
_MICROS_AN_ID = {events: 10, broadcasts: 1_000, uploads: 1_000, inbox: 1_000}
_LEAP = 1_000_000_000  # microseconds, for a clock that is behind the ids

_FORGET = [Query(delete(table)) for table in (sessions, confirmations)]
_UNFINISHED = Query(
    select(broadcasts.c.id)
    .where(or_(*(broadcasts.c.state == constant(state) for state in ("scheduled", "sending"))))
    .order_by(broadcasts.c.id)
)
_SEQUENCE = "pg_get_serial_sequence(:name, 'id')"
_LAST_ID = {
    "sqlite": Query(text("SELECT seq FROM sqlite_sequence WHERE name = :name")),
    "postgresql": Query(text(f"SELECT nextval({_SEQUENCE})")),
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
        table.name: await _skip(db, table, now // pace) for table, pace in _MICROS_AN_ID.items()
    }


async def _skip(db: Connection, table: Table, by_the_clock: int) -> int:
    stored = await db.value(_LAST_ID[db.dialect.name], name=table.name) or 0
    last = by_the_clock if by_the_clock > stored else stored + _LEAP // _MICROS_AN_ID[table]
    for query in _SET_LAST_ID[db.dialect.name]:
        await db.run(query, name=table.name, last=last)
    return last + 1


async def forget_what_may_have_ended(db: Connection) -> None:
    """A user may have signed out since, and a subscriber have answered a question."""
    for query in _FORGET:
        await db.run(query)


async def unfinished_broadcasts(db: Connection) -> list[int]:
    return [row[0] for row in await db.rows(_UNFINISHED)]
