"""Who is signed in to the console. Only a digest of each session's secret is kept."""

from sqlalchemy import BigInteger, Column, Table, delete, or_, select

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, param
from storage.engine.schema import Key, metadata
from storage.tables.staff.users import User, users

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Key, primary_key=True),
    Column("user_name", Key, nullable=False),
    Column("expires_at", BigInteger, nullable=False),  # real time
    info=NO_PERSONAL_DATA,
)

_c = sessions.c
_named = _c.digest == param("digest")
_of_user = _c.user_name == param("name")
_USER = Query(
    select(users).where(users.c.name == _c.user_name, _named, _c.expires_at > param("now")), User
)
_END = Query(delete(sessions).where(_named))
_END_ALL = Query(delete(sessions).where(_of_user))
_newest = select(_c.digest).where(_of_user).order_by(_c.expires_at.desc()).limit(param("most"))
_PRUNE = Query(
    delete(sessions).where(
        or_(_c.expires_at <= param("now"), _of_user & _c.digest.not_in(_newest.correlate(None)))
    )
)


async def add(db: Connection, digest: str, name: str, expires_at: int) -> None:
    await db.insert(sessions, ("digest", "user_name", "expires_at"), [(digest, name, expires_at)])


async def user_of(db: Connection, digest: str, now: int) -> User | None:
    return await db.row(_USER, digest=digest, now=now)


async def end(db: Connection, digest: str) -> None:
    await db.run(_END, digest=digest)


async def end_all(db: Connection, name: str) -> None:
    await db.run(_END_ALL, name=name)


async def prune(db: Connection, now: int, name: str, most: int) -> None:
    """Drop everyone's expired sessions, and all but this user's `most` newest."""
    await db.run(_PRUNE, now=now, name=name, most=most)
