"""Usage records' ids, as files spell them."""

from sqlalchemy import select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.tables.lines.usage import usage

_MOST_ZEROS = 40

_FIRST_FROM = Query(
    select(usage.c.id).where(usage.c.id >= param("start")).order_by(usage.c.id).limit(1)
)
_record = update(usage).where(usage.c.id == param("record"))
_RENAME = Query(_record.values(id=param("new")))
_SET_REPLACES = Query(_record.values(replaces=param("original")))


async def most_leading_zeros(db: Connection, prefix: str) -> int:
    """After `prefix`, in any stored id."""
    zeros = 0
    while zeros < _MOST_ZEROS:
        start = prefix + "0" * (zeros + 1)
        first = str(await db.value(_FIRST_FROM, start=start) or "")
        if not first.startswith(start):
            break
        zeros = len(first) - len(prefix) - len(first.removeprefix(prefix).lstrip("0"))
    return min(zeros, _MOST_ZEROS)


async def rename(db: Connection, record_id: str, new: str) -> None:
    await db.run(_RENAME, record=record_id, new=new)


async def set_replaces(db: Connection, record_id: str, original: str | None) -> None:
    await db.run(_SET_REPLACES, record=record_id, original=original)
