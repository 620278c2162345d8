"""Moves or deletes a number's rows when the number leaves its holder, as the columns' marks say.

The marks are explained in `storage.engine.personal_data`.
"""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from sqlalchemy import Table, delete, update

from storage.engine.database import Connection
from storage.engine.personal_data import OnRenumber, number_columns
from storage.engine.query import Query, param
from storage.tables.registry import all_tables


class _ColumnQueries(NamedTuple):
    table: Table
    delete: Query
    move: Query


@cache
def _marked(on_renumber: OnRenumber) -> list[_ColumnQueries]:
    return [
        _ColumnQueries(
            table,
            Query(delete(table).where(column == param("old_number"))),
            Query(
                update(table)
                .where(column == param("old_number"))
                .values({column: param("new_number")})
            ),
        )
        for table in all_tables()
        for column, mark in number_columns(table)
        if mark.on_renumber == on_renumber
    ]


async def delete_open_exchanges(db: Connection, msisdn: str) -> None:
    """Delete what the number has left unfinished, and every open question about its line."""
    for column in _marked("delete"):
        await db.run(column.delete, old_number=msisdn)


async def delete_state(db: Connection, msisdn: str) -> None:
    """Delete the state of a line that ends, so that the number's next holder starts without it."""
    for column in _marked("move"):
        await db.run(column.delete, old_number=msisdn)


async def move_state(
    db: Connection, old: str, new: str, *, prefer_new: Collection[Table] = ()
) -> None:
    """Give a line's state to its new number, in place of what that number had.

    In the tables of `prefer_new`, the new number's rows stay, and the old number's are deleted.
    """
    for column in _marked("move"):
        if column.table in prefer_new:
            await db.run(column.delete, old_number=old)
        else:
            await db.run(column.delete, old_number=new)
            await db.run(column.move, old_number=old, new_number=new)
