"""The `loads` table, with each load's state and counts, and the lines that each load affected."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, TypeAlias

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Index,
    Table,
    Text,
    func,
    insert,
    select,
    update,
)

from storage.engine.database import Connection
from storage.engine.personal_data import free_text, phone_number
from storage.engine.query import Query, among, columns_of, param
from storage.engine.schema import Key, constant, metadata, serial
from storage.records import Instant

LoadState: TypeAlias = Literal[
    "loading", "done", "held", "failed", "undoing", "undone", "discarded"
]
LoadSource: TypeAlias = Literal["command", "folder", "upload", "api"]

loads = Table(
    "loads",
    metadata,
    serial(),
    Column("name", Key, nullable=False, index=True, info=free_text("load_name")),
    Column("file", Text, info=free_text("load_file")),
    Column("source", Text, nullable=False),
    Column("feed", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("updated_at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Column("state", Text, nullable=False, index=True),
    Column("released", Boolean, nullable=False),
    Column("accepted", BigInteger, nullable=False),
    Column("duplicates", BigInteger, nullable=False),
    Column("rejected", BigInteger, nullable=False),
    Column("not_counted", Text, nullable=False),
    Column("effects", Text, nullable=False),
    Column("undo", Text, nullable=False),
    Column("undone_by", Text),
    Column("first_arrival", BigInteger),
    Column("last_arrival", BigInteger),
    Column("note", Text, nullable=False, info=free_text("load_note")),
    Column("preview", Text, info=free_text("load_preview", is_json=True)),
    sqlite_autoincrement=True,
)
load_lines = Table(
    "load_lines",
    metadata,
    serial(),
    Column("load_id", BigInteger, nullable=False),
    Column("msisdn", Key, nullable=False, index=True, info=phone_number("keep")),
    Column("effect", Text, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("stamp", BigInteger, nullable=False, key="sequence"),
    Index("load_lines_load", "load_id", "msisdn"),
)


class Load(NamedTuple):
    id: int
    name: str
    file: str | None  # a watched file's name in the folder, which no other file has
    source: LoadSource
    feed: str
    actor: str
    at: Instant
    updated_at: Instant
    sequence: int  # the real time of its latest progress
    state: LoadState = "loading"
    released: bool = False  # an operator has let it pass the brake
    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    not_counted: str = "{}"  # JSON: accepted records that added nothing, by reason
    effects: str = "{}"  # JSON: how many lines were alerted, barred and so on
    undo: str = "{}"  # JSON: the counts of its undo
    undone_by: str | None = None
    # Its records lie between these keys of `usage`. An index there would slow down every load.
    first_arrival: int | None = None
    last_arrival: int | None = None
    note: str = ""  # why it failed
    preview: str | None = None  # JSON: what a held file would do


class LoadLine(NamedTuple):
    msisdn: str
    effect: str


class _StateCount(NamedTuple):
    state: str
    loads: int


_CHANGING = [name for name in Load._fields[Load._fields.index("updated_at") :] if name != "state"]
_NAME_LOCK = -30
_c = loads.c
_all = select(*columns_of(loads, Load))
_newest_first = _all.order_by(_c.id.desc()).limit(param("most"))
_values = {name: param(name) for name in Load._fields[1:]}
_FIND = Query(_all.where(among(_c.id, "ids")), Load)
_LOCK = Query(_all.where(_c.id == param("load")).with_for_update(), Load)
_LATEST = Query(_newest_first.where(_c.id < param("before")), Load)
_IN_STATE = Query(_newest_first.where(_c.state == param("state")), Load)
_named = _newest_first.where(_c.name == param("name"))
_OF_FILE = Query(_named.where(_c.file == param("file")), Load)
_OF_TOKEN = Query(_named.where(_c.source == constant("api"), _c.actor == param("actor")), Load)
_ADD = Query(insert(loads).values(_values).returning(_c.id), int)
_one = update(loads).where(_c.id == param("load"))
_SAVE = Query(_one.values({name: param(name) for name in _CHANGING}))
_SET_STATE = Query(_one.where(_c.state != param("new")).values(state=param("new")))
_COUNT = Query(select(_c.state, func.count().label("loads")).group_by(_c.state), _StateCount)

_lines = select(*columns_of(load_lines, LoadLine)).where(load_lines.c.load_id == param("load"))
_LINES_AMONG = Query(_lines.where(among(load_lines.c.msisdn, "numbers")), LoadLine)
_LINES_AFTER = Query(
    _lines.where(load_lines.c.msisdn > param("after"))
    .order_by(load_lines.c.msisdn)
    .limit(param("most")),
    LoadLine,
)


async def add(db: Connection, load: Load) -> Load:
    """Returns it with its id. The id that was passed is ignored."""
    return load._replace(id=await db.one(_ADD, **load._asdict()))


async def save(db: Connection, load: Load) -> None:
    await db.run(_SAVE, load=load.id, **load._asdict())
    # A separate statement: every slice saves its load, and must not rewrite the state's index.
    await db.run(_SET_STATE, load=load.id, new=load.state)


async def find(db: Connection, ids: Collection[int]) -> dict[int, Load]:
    return {load.id: load for load in await db.rows(_FIND, ids=list(ids))}


async def lock(db: Connection, load_id: int) -> Load | None:
    return await db.row(_LOCK, load=load_id)


async def latest(db: Connection, before: int, most: int) -> list[Load]:
    """The loads with an id below `before`, newest first."""
    return await db.rows(_LATEST, before=before, most=most)


async def in_state(db: Connection, state: LoadState, most: int) -> list[Load]:
    """Newest first."""
    return await db.rows(_IN_STATE, state=state, most=most)


async def of_watched_file(db: Connection, name: str, file: str) -> Load | None:
    return await db.row(_OF_FILE, name=name, file=file, most=1)


async def of_token(db: Connection, name: str, actor: str) -> Load | None:
    """The latest load that this token sent under this name."""
    return await db.row(_OF_TOKEN, name=name, actor=actor, most=1)


async def lock_names(db: Connection) -> None:
    """Keeps two instances from starting a load for the same name at once."""
    await db.lock([_NAME_LOCK])


async def count_by_state(db: Connection) -> dict[str, int]:
    return {row.state: row.loads for row in await db.rows(_COUNT)}


async def lines_among(db: Connection, load_id: int, numbers: Collection[str]) -> list[LoadLine]:
    return await db.rows(_LINES_AMONG, load=load_id, numbers=list(numbers))


async def lines_after(db: Connection, load_id: int, after: str, most: int) -> list[LoadLine]:
    """In number order. A line has one row for each effect."""
    return await db.rows(_LINES_AFTER, load=load_id, after=after, most=most)


async def add_lines(
    db: Connection, load_id: int, lines: Sequence[LoadLine], at: Instant, sequence: int
) -> None:
    rows = [(load_id, *line, at, sequence) for line in lines]
    await db.insert(load_lines, ("load_id", *LoadLine._fields, "at", "sequence"), rows)
