"""The caps that the service last started with. Commands read them to apply the same caps."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Column, Table, Text, delete, select

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, upsert
from storage.engine.schema import Key, metadata

served_caps = Table(
    "served_caps",
    metadata,
    Column("name", Key, primary_key=True),
    Column("definition", Text, nullable=False),  # the values of its file, as JSON
    info=NO_PERSONAL_DATA,
)


class _ServedCap(NamedTuple):
    name: str
    definition: str


_ALL = Query(select(served_caps), _ServedCap)
_CLEAR = Query(delete(served_caps))
_PUT = upsert(served_caps)


async def read(db: Connection) -> dict[str, str]:
    return {row.name: row.definition for row in await db.rows(_ALL)}


async def replace(db: Connection, definitions: Mapping[str, str]) -> None:
    await db.run(_CLEAR)
    for name in sorted(definitions):  # so that two instances cannot deadlock
        await db.run(_PUT, name=name, definition=definitions[name])
