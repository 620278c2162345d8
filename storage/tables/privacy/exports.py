"""Reads the rows that are stored under one number, for an export.

The tables and columns come from the marks of `storage.engine.personal_data`.
"""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Table, func, or_, select

from storage.engine.database import Connection
from storage.engine.personal_data import export_mark, is_history, number_columns
from storage.engine.query import Query, flag, param
from storage.tables.lines.number_assignments import SequenceRange
from storage.tables.lines.usage import usage
from storage.tables.registry import all_tables


class Section(NamedTuple):
    """One table's part of an export."""

    name: str
    columns: tuple[str, ...]
    query: Query
    is_history: bool  # its rows stay under a number that their line has left


def _section(table: Table) -> Section | None:
    holders = [column for column, mark in number_columns(table) if mark.export]
    if not holders:
        return None
    mark = export_mark(table)
    by_name: dict[str, ColumnElement[Any]] = {column.name: column for column in table.c}
    if table is usage:
        by_name["id"] = func.coalesce(usage.c.sent_id, usage.c.id)
    chosen = (
        select(*(by_name[name] for name in mark.columns))
        .where(or_(*(holder == param("number") for holder in holders)))
        .order_by(*table.primary_key)
    )
    if table is usage:
        chosen = chosen.where(usage.c.ended.is_(None) | flag("every_holder"))
    if is_history(table):
        chosen = chosen.where(table.c.sequence > param("after"), table.c.sequence <= param("until"))
    return Section(mark.section, mark.columns, Query(chosen), is_history(table))


@cache
def sections() -> list[Section]:
    return [section for table in all_tables() if (section := _section(table))]


async def pages(
    db: Connection, section: Section, ranges: Sequence[SequenceRange], *, every_holder: bool
) -> AsyncGenerator[list[dict[str, Any]], None]:
    """`ranges` has the line's earlier numbers first, and the exported number last."""
    for each in ranges if section.is_history else ranges[-1:]:
        stored = db.pages(section.query, every_holder=every_holder, **each._asdict())
        async with aclosing(stored):
            async for page in stored:
                yield [dict(zip(section.columns, row, strict=True)) for row in page]
