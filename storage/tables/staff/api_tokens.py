"""The table of API tokens. Only a digest of each secret is stored."""

from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, select

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, param, upsert
from storage.engine.schema import Key, metadata
from storage.records import Instant

tokens = Table(
    "tokens",
    metadata,
    Column("name", Key, primary_key=True),
    Column("digest", Key, nullable=False, unique=True),
    Column("scopes", Text, nullable=False),  # space-separated
    Column("created_at", BigInteger, nullable=False),
    Column("revoked_at", BigInteger),
    info=NO_PERSONAL_DATA,
)


class Token(NamedTuple):
    name: str
    digest: str
    scopes: str
    created_at: Instant
    revoked_at: Instant | None


_ALL = Query(select(tokens).order_by(tokens.c.name), Token)
_NAMED = Query(select(tokens).where(tokens.c.name == param("name")).with_for_update(), Token)
_VALID = Query(
    select(tokens).where(tokens.c.digest == param("digest"), tokens.c.revoked_at.is_(None)), Token
)
_PUT = upsert(tokens)


async def every(db: Connection) -> list[Token]:
    return await db.rows(_ALL)


async def lock(db: Connection, name: str) -> Token | None:
    return await db.row(_NAMED, name=name)


async def valid(db: Connection, digest: str) -> Token | None:
    return await db.row(_VALID, digest=digest)


async def put(db: Connection, token: Token) -> None:
    await db.run(_PUT, **token._asdict())
