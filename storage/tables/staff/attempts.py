"""The table of counters of recent sign-in attempts. Each has a digest as its key, and expires.

bot/actions/staff/throttle.py decides what is counted: a name, an address, or both.
"""

from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Integer, Table, delete, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, metadata

attempts = Table(
    "sign_in_attempts",
    metadata,
    Column("digest", Key, primary_key=True),
    Column("tries", Integer, nullable=False),
    Column("expires_at", BigInteger, nullable=False),  # real time
    info=NO_PERSONAL_DATA,
)


class Attempts(NamedTuple):
    digest: str
    tries: int
    expires_at: int


_c = attempts.c
_named = _c.digest == param("key")
_FIND = Query(
    select(attempts).where(among(_c.digest, "digests"), _c.expires_at > param("now")), Attempts
)
_PUT = upsert(attempts)
_TAKE_BACK = Query(update(attempts).where(_named, _c.tries > 0).values(tries=_c.tries - 1))
_FORGET = Query(delete(attempts).where(_named))
_FORGET_UNDER = Query(
    delete(attempts).where(_c.digest >= param("first"), _c.digest <= param("last"))
)
_PRUNE = Query(delete(attempts).where(_c.expires_at <= param("now")))


async def find(db: Connection, digests: list[str], now: int) -> dict[str, Attempts]:
    return {row.digest: row for row in await db.rows(_FIND, digests=digests, now=now)}


async def put(db: Connection, counted: Attempts) -> None:
    await db.run(_PUT, **counted._asdict())


async def take_one_back(db: Connection, digest: str) -> None:
    await db.run(_TAKE_BACK, key=digest)


async def forget(db: Connection, digest: str) -> None:
    await db.run(_FORGET, key=digest)


async def forget_under(db: Connection, prefix: str) -> None:
    await db.run(_FORGET_UNDER, first=prefix, last=prefix + "~")


async def prune(db: Connection, now: int) -> None:
    await db.run(_PRUNE, now=now)
