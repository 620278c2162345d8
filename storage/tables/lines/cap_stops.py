"""Queries for the lines that a cap has stopped."""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import func, select

from storage.engine.database import Connection
from storage.engine.query import Query, not_null, param
from storage.tables.lines.lines import lines


class _StopCount(NamedTuple):
    cap_stops: str
    lines: int


_stopped = lines.c.cap_stops.is_not(None)
_AFTER = Query(
    select(lines.c.msisdn)
    .where(_stopped, lines.c.msisdn > param("after"))
    .order_by(lines.c.msisdn)
    .limit(param("most")),
    str,
)
_COUNT = Query(
    select(not_null(lines.c.cap_stops), func.count().label("lines"))
    .where(_stopped)
    .group_by(lines.c.cap_stops),
    _StopCount,
)


async def stopped_after(db: Connection, after: str, most: int) -> list[str]:
    """Also the lines whose stop is waived while its cap is off."""
    return await db.rows(_AFTER, after=after, most=most)


async def count_by_cap(db: Connection) -> Counter[str]:
    counts = Counter[str]()
    for names, count in await db.rows(_COUNT):
        counts.update(dict.fromkeys(names.split(), count))
    return counts
