"""Searches and rewrites the free-text columns, where a number can appear in someone else's row."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from sqlalchemy import Column, ColumnElement, func, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import free_text_columns, number_columns
from storage.engine.query import Query, not_null, param
from storage.tables.broadcasts.broadcasts import audiences
from storage.tables.events.events import events, may_name_others
from storage.tables.outbox.texts import texts
from storage.tables.registry import all_tables

_ROWS_PER_STEP = 10_000


class Mention(NamedTuple):
    key: int | str  # the first column of the row's primary key
    text: str


class Redaction(NamedTuple):
    key: int | str
    text: str
    redacted: str


class TextColumn:
    """A column to search, in the rows where all `conditions` hold."""

    def __init__(
        self, column: Column[str], *conditions: ColumnElement[bool], is_json: bool = False
    ) -> None:
        self.is_json = is_json
        table = column.table
        key, *_ = table.primary_key
        self._before_first_key = key.type.python_type()  # 0 or ""
        later = (*conditions, key > param("after"))
        step = select(key.label("key")).where(*later).order_by(key).limit(param("most")).subquery()
        self._step_end = Query(select(func.max(step.c.key)), key.type.python_type)
        self._find = Query(
            select(key.label("key"), not_null(column).label("text")).where(
                *later, key <= param("last"), column.like(param("pattern"))
            ),
            Mention,
        )
        self._rewrite = Query(
            update(table)
            .where(key == param("row_key"), column == param("old_text"))
            .values({column: param("new_text")})
        )

    async def search(self, db: Connection, pattern: str, **given: object) -> list[Mention]:
        """Search by a LIKE pattern. It goes in steps, so that no query runs for long."""
        found: list[Mention] = []
        after = self._before_first_key
        while last := await db.row(self._step_end, after=after, most=_ROWS_PER_STEP, **given):
            found += await db.rows(self._find, after=after, last=last, pattern=pattern, **given)
            after = last
        return found

    async def rewrite(self, db: Connection, changes: Sequence[Redaction]) -> None:
        """A text that has changed since the search is left as it is."""
        await db.run_many(self._rewrite, ["row_key", "old_text", "new_text"], changes)


@cache
def free_text() -> dict[str, TextColumn]:
    """Each column marked `free_text()`, by the mark's name, in the rows of other numbers."""
    found = {}
    for table in all_tables():
        conditions: list[ColumnElement[bool]] = [
            column.is_distinct_from(param("number"))
            for column, mark in number_columns(table)
            if mark.on_erase != "custom"
        ]
        if table is events:
            conditions.append(may_name_others)  # an index holds these few events
        for column, mark in free_text_columns(table):
            found[mark.name] = TextColumn(column, *conditions, is_json=mark.is_json)
    return found


# The texts table is too large to search whole, so only the texts to one `owner` are searched.
_to_owner = (
    texts.c.recipient == param("owner"),
    texts.c.sequence > param("since"),
    texts.c.about.is_(None),
)
OWNERS_TEXTS = (TextColumn(texts.c.body, *_to_owner), TextColumn(texts.c.asked, *_to_owner))

_LISTS = Query(
    select(audiences.c.broadcast_id)
    .where(audiences.c.audience.like(param("pattern")))
    .order_by(audiences.c.broadcast_id),
    int,
)


async def broadcasts_listing(db: Connection, msisdn: str) -> list[int]:
    """The broadcasts that have the number in their list of recipients."""
    return await db.rows(_LISTS, pattern=f'%"{msisdn}"%')
