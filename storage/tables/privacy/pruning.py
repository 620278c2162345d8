"""Queries that delete old rows. Keys rise with time, so the old rows are at a table's start."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Table, and_, delete, exists, func, or_, select, update

from storage.engine.database import Connection
from storage.engine.query import Query, param
from storage.engine.schema import constant
from storage.records import Instant
from storage.tables import meta
from storage.tables.broadcasts.broadcasts import audiences, broadcasts
from storage.tables.broadcasts.recipients import unreached_lines
from storage.tables.conversation.inbox import inbox, staff_texts
from storage.tables.events.events import events, is_handed_over
from storage.tables.lines.number_assignments import number_assignments
from storage.tables.lines.usage import usage
from storage.tables.loads.loads import load_lines, loads
from storage.tables.outbox.receipts import submits
from storage.tables.outbox.texts import queued, texts
from storage.tables.staff.audit import audit

_CUTOFF, _FIRST, _LAST = param("cutoff"), param("first"), param("last")


class KeyRange(NamedTuple):
    """A run of consecutive rows, of which at least one is old."""

    first: int
    last: int
    has_work: bool  # false if every old one is still needed


class _RowAge(NamedTuple):
    key: int
    is_old: bool
    may_go: bool


class PrunedTable:
    """A table that grows at its end. A row goes once it is old, and all of `done` hold."""

    def __init__(self, table: Table, time: str, *done: ColumnElement[bool]) -> None:
        (key,) = table.primary_key
        is_old = table.c[time] < _CUTOFF
        may_go = and_(is_old, *done)
        self.deletable = key.between(_FIRST, _LAST) & may_go
        self._look = Query(
            select(key.label("key"), is_old.label("is_old"), may_go.label("may_go"))
            .where(key > param("after"))
            .order_by(key)
            .limit(param("most")),
            _RowAge,
        )
        self._delete = Query(delete(table).where(self.deletable))

    async def range_after(
        self, db: Connection, after: int, most: int, cutoff: Instant, webhook: bool
    ) -> KeyRange | None:
        rows = await db.rows(self._look, after=after, most=most, cutoff=cutoff, webhook=webhook)
        if not any(row.is_old for row in rows):
            return None
        return KeyRange(rows[0].key, rows[-1].key, any(row.may_go for row in rows))

    async def delete_old(
        self, db: Connection, keys: KeyRange, cutoff: Instant, webhook: bool
    ) -> None:
        await db.run(self._delete, **keys._asdict(), cutoff=cutoff, webhook=webhook)


class _PrunedUsage(PrunedTable):
    async def delete_old(
        self, db: Connection, keys: KeyRange, cutoff: Instant, webhook: bool
    ) -> None:
        # A repeat of a pruned record would count again, so from now on it is refused by its age.
        if newest := await db.row(_NEWEST_DELETABLE, **keys._asdict(), cutoff=cutoff):
            await meta.advance(db, meta.PRUNED_BEFORE, newest + 1)
        await super().delete_old(db, keys, cutoff, webhook)


class _PrunedTexts(PrunedTable):
    async def delete_old(
        self, db: Connection, keys: KeyRange, cutoff: Instant, webhook: bool
    ) -> None:
        await super().delete_old(db, keys, cutoff, webhook)
        await db.run(_DELETE_SUBMITS, **keys._asdict())


USAGE = _PrunedUsage(usage, "received_at", usage.c.occurred_at < _CUTOFF)
TEXTS = _PrunedTexts(texts, "created_at", ~queued)
EVENTS = PrunedTable(events, "at", is_handed_over)
INBOX = PrunedTable(inbox, "created_at")
STAFF_TEXTS = PrunedTable(staff_texts, "created_at")
NUMBER_ASSIGNMENTS = PrunedTable(number_assignments, "until_at")
UNREACHED_LINES = PrunedTable(unreached_lines, "at")
# A held file may hold real bars, so it stays on show until somebody decides.
LOADS = PrunedTable(loads, "updated_at", loads.c.state != constant("held"))
LOAD_LINES = PrunedTable(load_lines, "at")
AUDIT = PrunedTable(audit, "at")

_NEWEST_DELETABLE = Query(select(func.max(usage.c.occurred_at)).where(USAGE.deletable), int)
_DELETE_SUBMITS = Query(
    delete(submits).where(
        submits.c.text_id.between(_FIRST, _LAST),
        ~exists().where(texts.c.id == submits.c.text_id),
    )
)
_OLD_LISTS = Query(
    select(audiences.c.broadcast_id).where(
        audiences.c.broadcast_id == broadcasts.c.id,
        broadcasts.c.created_at < _CUTOFF,
        or_(broadcasts.c.state == constant("done"), broadcasts.c.state == constant("cancelled")),
        audiences.c.audience.like('%"+%'),
    ),
    int,
)
_CLEAR_CURSOR = Query(
    update(broadcasts).where(broadcasts.c.id == param("broadcast")).values(cursor="")
)


async def old_lists(db: Connection, cutoff: Instant) -> list[int]:
    """Finished broadcasts, ordered before the cutoff, that still have their list of numbers."""
    return await db.rows(_OLD_LISTS, cutoff=cutoff)


async def clear_cursor(db: Connection, broadcast_id: int) -> None:
    await db.run(_CLEAR_CURSOR, broadcast=broadcast_id)
