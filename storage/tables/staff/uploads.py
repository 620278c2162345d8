"""Files uploaded through the console, so that any instance can tell how one went."""

from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Integer,
    Table,
    Text,
    delete,
    insert,
    select,
    update,
)

from storage.engine.database import Connection
from storage.engine.personal_data import free_text
from storage.engine.query import Query, not_null, param
from storage.engine.schema import constant, metadata, serial
from storage.records import Instant

uploads = Table(
    "uploads",
    metadata,
    serial(),
    Column("name", Text, nullable=False, info=free_text("upload_name")),
    Column("kind", Text, nullable=False),
    Column("dry_run", Boolean, nullable=False),
    Column("actor", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),  # real time of the latest progress
    Column("state", Text, nullable=False, server_default="loading"),
    Column("percent", Integer, nullable=False, server_default="0"),
    *(
        Column(name, BigInteger, nullable=False, server_default="0")
        for name in ("accepted", "duplicates", "rejected")
    ),
    Column("note", Text, nullable=False, server_default="", info=free_text("upload_note")),
    # JSON.
    Column(
        "rejects", Text, nullable=False, server_default="[]", info=free_text("upload", is_json=True)
    ),
    Column("load_id", BigInteger),
    Column("preview", Text, info=free_text("upload_preview", is_json=True)),
    # The file of rejected rows, as a JSON string, and its name. Null if it was too large to keep.
    Column("rejected_rows", Text, info=free_text("upload_rows", is_json=True)),
    Column("rejected_rows_name", Text, info=free_text("upload_rows_name")),
    sqlite_autoincrement=True,
)


class Upload(NamedTuple):
    id: int
    name: str
    kind: str
    dry_run: bool
    actor: str
    created_at: Instant
    sequence: int
    state: str  # checking, waiting (for a person), loading; then done, failed or cancelled
    percent: int
    accepted: int
    duplicates: int
    rejected: int
    note: str
    load_id: int | None
    preview: str | None  # JSON: what the file would do


class RejectedRowsFile(NamedTuple):
    rejected_rows_name: str | None
    rejected_rows: str | None  # a JSON string


_c = uploads.c
_one = _c.id == param("upload")
_old = _c.sequence < param("before")
_all = select(*(_c[name] for name in Upload._fields))
_FIND = Query(_all.where(_one), Upload)
_LOCK = Query(_all.where(_one).with_for_update(), Upload)
_OF_LOAD = Query(_all.where(_c.load_id == param("load")), Upload)
_LATEST = Query(_all.order_by(_c.id.desc()).limit(param("most")), Upload)
_WAITING = Query(_all.where(_c.state == constant("waiting")).order_by(_c.id), Upload)
_REJECTS = Query(select(_c.rejects).where(_one), str)
_ADD = Query(
    insert(uploads).values({name: param(name) for name in Upload._fields[1:8]}).returning(_c.id),
    int,
)
_SAVE = Query(update(uploads).where(_one).values({n: param(n) for n in Upload._fields[6:]}))
_SAVE_REJECTS = Query(update(uploads).where(_one).values(rejects=param("rejects")))
_ROWS = Query(select(_c.rejected_rows_name, _c.rejected_rows).where(_one), RejectedRowsFile)
_ROWS_NAME = Query(
    select(not_null(_c.rejected_rows_name)).where(_one, _c.rejected_rows.is_not(None)), str
)
_SAVE_ROWS = Query(
    update(uploads).where(_one).values({n: param(n) for n in RejectedRowsFile._fields})
)
_ANY_OLD = Query(select(_c.id).where(_old).limit(1), int)
_PRUNE = Query(delete(uploads).where(_old))


async def add(db: Connection, **given: object) -> int:
    return await db.one(_ADD, **given)


async def find(db: Connection, upload_id: int) -> Upload | None:
    return await db.row(_FIND, upload=upload_id)


async def lock(db: Connection, upload_id: int) -> Upload | None:
    return await db.row(_LOCK, upload=upload_id)


async def of_load(db: Connection, load_id: int) -> Upload | None:
    return await db.row(_OF_LOAD, load=load_id)


async def latest(db: Connection, most: int) -> list[Upload]:
    return await db.rows(_LATEST, most=most)


async def waiting(db: Connection) -> list[Upload]:
    return await db.rows(_WAITING)


async def rejects_of(db: Connection, upload_id: int) -> str:
    return await db.row(_REJECTS, upload=upload_id) or "[]"


async def save(db: Connection, upload: Upload) -> None:
    await db.run(_SAVE, upload=upload.id, **upload._asdict())


async def save_rejects(db: Connection, upload_id: int, rejects: str) -> None:
    await db.run(_SAVE_REJECTS, upload=upload_id, rejects=rejects)


async def has_rejected_rows(db: Connection, upload_id: int) -> bool:
    return await db.row(_ROWS_NAME, upload=upload_id) is not None


async def rejected_rows_of(db: Connection, upload_id: int) -> RejectedRowsFile | None:
    return await db.row(_ROWS, upload=upload_id)


async def save_rejected_rows(db: Connection, upload_id: int, file: RejectedRowsFile) -> None:
    await db.run(_SAVE_ROWS, upload=upload_id, **file._asdict())


async def any_older(db: Connection, before: int) -> bool:
    return await db.row(_ANY_OLD, before=before) is not None


async def prune(db: Connection, before: int) -> None:
    await db.run(_PRUNE, before=before)
