"""The lines that a cap has stopped, and which caps the service last started with."""

from collections import Counter
from collections.abc import Collection

from sqlalchemy import delete, func, select

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.tables import meta
from storage.tables.lines.lines import lines

_ON = "cap_on:"  # before a cap's name, in meta

_stopped = lines.c.cap_stops.is_not(None)
_AFTER = Query(
    select(lines.c.msisdn)
    .where(_stopped, lines.c.msisdn > param("after"))
    .order_by(lines.c.msisdn)
    .limit(param("most"))
)
_COUNT = Query(select(lines.c.cap_stops, func.count()).where(_stopped).group_by(lines.c.cap_stops))
_NAMES = Query(select(meta.meta.c.name))
_FORGET = Query(delete(meta.meta).where(meta.meta.c.name == param("name")))


async def stopped_after(db: Connection, after: str, most: int) -> list[str]:
    """Also the lines whose stop is waived while its cap is off."""
    return [row[0] for row in await db.rows(_AFTER, after=after, most=most)]


async def count_by_cap(db: Connection) -> Counter[str]:
    counts = Counter[str]()
    for names, count in await db.rows(_COUNT):
        counts.update(dict.fromkeys(names.split(), count))
    return counts


async def served_caps(db: Connection) -> set[str]:
    return {row[0].removeprefix(_ON) for row in await db.rows(_NAMES) if row[0].startswith(_ON)}


async def set_served_caps(db: Connection, names: Collection[str]) -> None:
    for name in names:
        await meta.advance(db, _ON + name, 1)
    for name in await served_caps(db) - set(names):
        await db.run(_FORGET, name=_ON + name)
