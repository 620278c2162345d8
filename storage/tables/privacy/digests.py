"""Tables that hold only keyed digests: numbers that were given up, and idempotency keys."""

import secrets
from collections.abc import Collection
from hashlib import blake2b
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, delete, select

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, metadata
from storage.records import Instant

digest_keys = Table(
    "digest_keys",
    metadata,
    Column("name", Key, primary_key=True),
    Column("secret", Text, nullable=False),
    info=NO_PERSONAL_DATA,
)
retired_numbers = Table(
    "retired_numbers",
    metadata,
    Column("digest", Key, primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("file_row", Text),  # a digest of each value that files last gave for the number
    info=NO_PERSONAL_DATA,
)
served_requests = Table(
    "served_requests",
    metadata,
    Column("digest", Key, primary_key=True),  # of the idempotency key
    Column("at", BigInteger, nullable=False, index=True),
    Column("request", Text, nullable=False),  # a digest too
    info=NO_PERSONAL_DATA,
)


class Digester(NamedTuple):
    """Makes digests with this database's own secret key."""

    secret: bytes

    def of(self, *words: str) -> str:
        return blake2b("\n".join(words).encode(), digest_size=12, key=self.secret).hexdigest()


class Retired(NamedTuple):
    """A number that a line has given up."""

    digest: str
    at: Instant
    sequence: int
    file_row: str | None


_KEY = Query(select(digest_keys.c.secret), str)
_retired = among(retired_numbers.c.digest, "digests")
_RETIRED = Query(select(retired_numbers).where(_retired), Retired)
_RETIRE = upsert(retired_numbers)
_REVIVE = Query(delete(retired_numbers).where(_retired))
_SERVED = Query(
    select(served_requests.c.request).where(served_requests.c.digest == param("key")), str
)


async def digester(db: Connection) -> Digester | None:
    """None until the first digest is stored."""
    secret = await db.row(_KEY)
    return Digester(bytes.fromhex(secret)) if secret else None


async def digester_for_writing(db: Connection) -> Digester:
    while (found := await digester(db)) is None:
        new = ("numbers", secrets.token_hex(32))
        await db.insert(digest_keys, ("name", "secret"), [new], skip_repeats=True)
    return found


async def retired(db: Connection, digests: Collection[str]) -> dict[str, Retired]:
    return {row.digest: row for row in await db.rows(_RETIRED, digests=list(digests))}


async def retire(db: Connection, number: Retired) -> None:
    await db.run(_RETIRE, **number._asdict())


async def revive(db: Connection, digests: Collection[str]) -> None:
    await db.run(_REVIVE, digests=list(digests))


async def served_request(db: Connection, key: str) -> str | None:
    return await db.row(_SERVED, key=key)


async def note_served(db: Connection, key: str, request: str, at: Instant) -> None:
    await db.insert(served_requests, ("digest", "at", "request"), [(key, at, request)])


def _expiry_queries(table: Table) -> tuple[Query, Query]:
    is_old = table.c.at < param("cutoff")
    some = select(table.c.digest).where(is_old).limit(param("most"))
    return Query(some), Query(delete(table).where(table.c.digest.in_(some.correlate(None)), is_old))


_EXPIRY = [_expiry_queries(retired_numbers), _expiry_queries(served_requests)]


async def any_older(db: Connection, cutoff: Instant) -> bool:
    return any([await db.rows(find, cutoff=cutoff, most=1) for find, _ in _EXPIRY])


async def delete_older(db: Connection, cutoff: Instant, most: int) -> None:
    for _, remove in _EXPIRY:
        await db.run(remove, cutoff=cutoff, most=most)
