"""The `feeds` table: when each source of usage last delivered, and what has gone wrong in it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, select, text

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, among
from storage.engine.schema import Key, metadata
from storage.records import Instant

feeds = Table(
    "feeds",
    metadata,
    Column("name", Key, primary_key=True),
    Column("known_since", BigInteger, nullable=False),
    Column("last_accepted_at", BigInteger),
    Column("rejected_rows", BigInteger, nullable=False),
    Column("last_rejected_at", BigInteger),
    Column("failed_files", BigInteger, nullable=False),
    Column("last_failed_at", BigInteger),
    info=NO_PERSONAL_DATA,
)


class Feed(NamedTuple):
    name: str
    known_since: Instant  # when it first delivered, or was first expected
    last_accepted_at: Instant | None = None
    rejected_rows: int = 0
    last_rejected_at: Instant | None = None
    failed_files: int = 0
    last_failed_at: Instant | None = None


_ALL = Query(select(feeds).order_by(feeds.c.name), Feed)
_NAMED = Query(select(feeds).where(among(feeds.c.name, "names")), Feed)
_ADD = Query(
    text(
        f"INSERT INTO feeds ({', '.join(Feed._fields)}) "
        f"VALUES ({', '.join(f':{name}' for name in Feed._fields)}) "
        "ON CONFLICT (name) DO UPDATE SET "
        "last_accepted_at = coalesce(excluded.last_accepted_at, feeds.last_accepted_at), "
        "rejected_rows = feeds.rejected_rows + excluded.rejected_rows, "
        "last_rejected_at = coalesce(excluded.last_rejected_at, feeds.last_rejected_at), "
        "failed_files = feeds.failed_files + excluded.failed_files, "
        "last_failed_at = coalesce(excluded.last_failed_at, feeds.last_failed_at)"
    )
)


async def read_all(db: Connection) -> list[Feed]:
    return await db.rows(_ALL)


async def read(db: Connection, names: Collection[str]) -> dict[str, Feed]:
    return {feed.name: feed for feed in await db.rows(_NAMED, names=list(names))}


async def add(db: Connection, changes: Sequence[Feed]) -> None:
    """Adds each one's counts to the stored ones, and takes those of its times that are set.

    Rows are updated in sorted order, so that two instances cannot deadlock.
    """
    await db.run_many(_ADD, Feed._fields, sorted(changes))
