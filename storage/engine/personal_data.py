"""Marks that say, once and in the schema, where a table holds personal data.

Export, erasure and a line's change of number are derived from these marks by the modules of
`storage.tables.privacy`. Every table needs a mark, given as SQLAlchemy's `info=`:

- `phone_number()` on each column that holds a subscriber's number;
- `free_text()` on each column in which somebody may have written one;
- `NO_PERSONAL_DATA` on the table itself, if it has neither.

A table with a `phone_number()` column is exported whole under its own name, unless
`exported_as()` on the table says otherwise.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from sqlalchemy import Column, Table

Info: TypeAlias = dict[str, Any]
OnRenumber: TypeAlias = Literal["move", "keep", "delete", "custom"]
OnErase: TypeAlias = Literal["delete", "blank", "custom"]

_KEY = "personal_data"
NO_PERSONAL_DATA: Info = {_KEY: "none"}


@dataclass(frozen=True, slots=True)
class NumberMark:
    on_renumber: OnRenumber
    on_erase: OnErase
    export: bool


@dataclass(frozen=True, slots=True)
class FreeTextMark:
    name: str
    is_json: bool


@dataclass(frozen=True, slots=True)
class ExportMark:
    section: str
    columns: tuple[str, ...]


def phone_number(
    on_renumber: OnRenumber, on_erase: OnErase = "delete", *, export: bool = True
) -> Info:
    """Marks a column that holds a number. The row is about that number.

    `on_renumber` says what happens to the row when the line gets another number:

    - "move": it is the line's state. It follows the line, replaces what the new number had, and
      is deleted when the subscription ends.
    - "keep": it is history, and stays under the old number. Give the table a `sequence` column, by
      which one holder's rows are told from the next holder's.
    - "delete": it is an unfinished exchange with a person. It is deleted when the line is
      renumbered, transferred or ended.

    `on_erase` is "delete" for the row, or "blank" to keep the row with `[erased]` for the number
    and with its free text emptied. Either can be "custom", if other code sees to it: say which
    code in a comment. With `export=False`, an export does not look for rows by this column.
    """
    return {_KEY: NumberMark(on_renumber, on_erase, export)}


def free_text(name: str, *, is_json: bool = False) -> Info:
    """Marks a column that may name any number, in any spelling.

    An erasure replaces the number there. An export lists the row under `mentions`, as `name`.
    """
    return {_KEY: FreeTextMark(name, is_json)}


def exported_as(section: str, columns: str) -> Info:
    """Gives a table's section in an export its name and its columns, separated by spaces."""
    return {_KEY: ExportMark(section, tuple(columns.split()))}


def is_marked(table: Table) -> bool:
    return table.info == NO_PERSONAL_DATA or any(_KEY in column.info for column in table.c)


def number_columns(table: Table) -> list[tuple[Column[str], NumberMark]]:
    marks = ((column, column.info.get(_KEY)) for column in table.c)
    return [(column, mark) for column, mark in marks if isinstance(mark, NumberMark)]


def free_text_columns(table: Table) -> list[tuple[Column[str], FreeTextMark]]:
    marks = ((column, column.info.get(_KEY)) for column in table.c)
    return [(column, mark) for column, mark in marks if isinstance(mark, FreeTextMark)]


def is_history(table: Table) -> bool:
    """Whether its rows stay under an old number, where `sequence` tells whose they are."""
    marks = [mark for _, mark in number_columns(table)]
    return "sequence" in table.c and bool(marks) and all(m.on_renumber == "keep" for m in marks)


def export_mark(table: Table) -> ExportMark:
    if isinstance(mark := table.info.get(_KEY), ExportMark):
        return mark
    return ExportMark(table.name, tuple(each.name for each in table.c if each.key != "sequence"))
