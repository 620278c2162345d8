"""The latest real time that the database has seen. It is used to detect a wrong clock."""

from sqlalchemy import select

from storage.engine.database import Connection
from storage.engine.query import Query
from storage.records import Instant
from storage.tables import meta
from storage.tables.events.events import events
from storage.tables.lines.usage import usage
from storage.tables.outbox.texts import texts
from storage.tables.staff.audit import audit

_LATEST_TIME = "latest_time"
_JUMPED = "clock_jumped"  # 1 after a service saw a jump, until the clock is back or a restart
_HEARTBEAT = "service_time"  # what a running service's clock last said; 0 once it has stopped
_NEWEST_SEQUENCES = [
    Query(select(log.c.sequence).order_by(*(key.desc() for key in log.primary_key)).limit(1), int)
    for log in (usage, events, texts, audit)
]


async def latest_time(db: Connection) -> Instant:
    """Where no process has noted it yet, the newest rows tell."""
    noted = await meta.get(db, _LATEST_TIME)
    return noted or max([await db.row(newest) or 0 for newest in _NEWEST_SEQUENCES])


async def note_time(db: Connection, now: Instant) -> None:
    await meta.advance(db, _LATEST_TIME, max(now, await latest_time(db)))


async def reset_time(db: Connection, now: Instant) -> None:
    await meta.put(db, _LATEST_TIME, now)


async def has_jumped(db: Connection) -> bool:
    return bool(await meta.get(db, _JUMPED))


async def note_jump(db: Connection, has_jumped: bool) -> None:
    await meta.put(db, _JUMPED, int(has_jumped))


async def heartbeat(db: Connection) -> Instant | None:
    """None if the service has stopped. After a crash its last heartbeat stays."""
    return await meta.get(db, _HEARTBEAT) or None


async def note_heartbeat(db: Connection, now: Instant | None) -> None:
    await meta.put(db, _HEARTBEAT, now or 0)
