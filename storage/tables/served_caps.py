"""The caps that the service last started with, for the commands that run beside it."""

from collections.abc import Mapping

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

_ALL = Query(select(served_caps))
_CLEAR = Query(delete(served_caps))
_PUT = upsert(served_caps)


async def read(db: Connection) -> dict[str, str]:
    return {row[0]: row[1] for row in await db.rows(_ALL)}


async def replace(db: Connection, definitions: Mapping[str, str]) -> None:
    await db.run(_CLEAR)
    for name in sorted(definitions):  # so that two instances cannot wait for each other
        await db.run(_PUT, name=name, definition=definitions[name])
