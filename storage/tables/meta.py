"""The `meta` table: named integers that belong to the whole database, such as the test clock."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Table, Text, delete, select, text

from storage.engine.database import REVISION_QUERY, Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, metadata

meta = Table(
    "meta",
    metadata,
    Column("name", Key, primary_key=True),
    Column("value", BigInteger, nullable=False),
    info=NO_PERSONAL_DATA,
)

HAS_TEST_CLOCK = "has_test_clock"
TEST_CLOCK = "test_clock"
SHADOW = "shadow"  # 1 in shadow mode, 0 after a start without it; absent before the first start
PRUNED_BEFORE = "pruned_before"  # records older than this may be gone, so such are refused
WEBHOOK_SEEN_AT = "webhook_seen_at"  # real time when an instance last ran with a webhook
_LOCK = -2


class _NamedValue(NamedTuple):
    name: str
    value: int


_GET = Query(select(meta.c.value).where(meta.c.name == param("name")), int)
_REVISION = Query(text(REVISION_QUERY).columns(version_num=Text), str)
_PUT = upsert(meta)
_DELETE = Query(delete(meta).where(meta.c.name == param("name")))
_TOTALS = Query(select(meta).where(among(meta.c.name, "names")), _NamedValue)
_ADD = Query(
    text(
        "INSERT INTO meta (name, value) VALUES (:name, :value) "
        "ON CONFLICT (name) DO UPDATE SET value = meta.value + excluded.value"
    )
)


async def get(db: Connection, name: str) -> int | None:
    return await db.row(_GET, name=name)


async def revision(db: Connection) -> str | None:
    """The schema that the database has now."""
    return await db.row(_REVISION)


async def get_locked(db: Connection, name: str) -> int | None:
    await db.lock([_LOCK])
    return await get(db, name)


async def put(db: Connection, name: str, value: int) -> None:
    await db.lock([_LOCK])
    await db.run(_PUT, name=name, value=value)


async def advance(db: Connection, name: str, value: int) -> None:
    """Store `value`, unless a greater one is stored."""
    stored = await get_locked(db, name)
    if stored is None or value > stored:
        await db.run(_PUT, name=name, value=value)


async def probe_write(db: Connection, name: str) -> None:
    """Write a row and delete it. The commit then tests the disk and any synchronous standby."""
    await db.run(_PUT, name=name, value=0)
    await db.run(_DELETE, name=name)


async def add_to_totals(db: Connection, counts: Mapping[str, int]) -> None:
    """Rows are updated in sorted order, so that two instances cannot deadlock."""
    await db.run_many(_ADD, ["name", "value"], sorted(counts.items()))


async def totals(db: Connection, names: Collection[str]) -> dict[str, int]:
    return dict.fromkeys(names, 0) | {
        row.name: row.value for row in await db.rows(_TOTALS, names=list(names))
    }
