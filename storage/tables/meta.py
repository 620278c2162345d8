"""Single values that belong to the database as a whole."""

from sqlalchemy import BigInteger, Column, Table, select

from storage.engine.database import Connection
from storage.engine.query import Query, param, upsert
from storage.engine.schema import Key, metadata

meta = Table(
    "meta",
    metadata,
    Column("name", Key, primary_key=True),
    Column("value", BigInteger, nullable=False),
)

HAS_TEST_CLOCK = "has_test_clock"
TEST_CLOCK = "test_clock"
PRUNED_BEFORE = "pruned_before"  # records older than this may be gone, so none is taken
WEBHOOK_SEEN_AT = "webhook_seen_at"  # real time when an instance last ran with a webhook
_LOCK = -2

_GET = Query(select(meta.c.value).where(meta.c.name == param("name")))
_PUT = upsert(meta)


async def get(db: Connection, name: str) -> int | None:
    value: int | None = await db.value(_GET, name=name)
    return value


async def get_locked(db: Connection, name: str) -> int | None:
    await db.lock([_LOCK])
    return await get(db, name)


async def advance(db: Connection, name: str, value: int) -> None:
    """Store `value`, unless a greater one is stored."""
    stored = await get_locked(db, name)
    if stored is None or value > stored:
        await db.run(_PUT, name=name, value=value)
