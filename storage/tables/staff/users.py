"""The table of users: the staff who may sign in to the console."""

from typing import NamedTuple

from sqlalchemy import BigInteger, Boolean, Column, Table, Text, delete, false, select

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, param, upsert
from storage.engine.schema import Key, metadata
from storage.records import Instant

users = Table(
    "users",
    metadata,
    Column("name", Key, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text, nullable=False),  # empty for one who has no password
    Column("created_at", BigInteger, nullable=False),
    Column("language", Text),  # of the console, once the user has chosen one
    Column("disabled", Boolean, nullable=False, server_default=false()),
    Column("identity", Key),  # a digest of who the sign-on provider says this is
    info=NO_PERSONAL_DATA,
)


class User(NamedTuple):
    name: str
    role: str
    password_hash: str
    created_at: Instant
    language: str | None = None
    disabled: bool = False
    identity: str | None = None


_ACCESS_LOCK = -20

_ALL = Query(select(users).order_by(users.c.name), User)
_NAMED = Query(select(users).where(users.c.name == param("name")), User)
_IDENTIFIED = Query(select(users).where(users.c.identity == param("identity")), User)
_PUT = upsert(users)
_REMOVE = Query(delete(users).where(users.c.name == param("name")))


async def lock_access(db: Connection) -> None:
    """One lock for users, sessions and attempts: they change seldom, and often have no row yet."""
    await db.lock([_ACCESS_LOCK])


async def every(db: Connection) -> list[User]:
    return await db.rows(_ALL)


async def find(db: Connection, name: str) -> User | None:
    return await db.row(_NAMED, name=name)


async def with_identity(db: Connection, identity: str) -> User | None:
    return await db.row(_IDENTIFIED, identity=identity)


async def put(db: Connection, user: User) -> None:
    await db.run(_PUT, **user._asdict())


async def remove(db: Connection, name: str) -> None:
    await db.run(_REMOVE, name=name)
