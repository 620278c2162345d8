"""What CSV and spreadsheets share: rows of cells under a header."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from bot.imports.columns import FileColumns, Header, Layout
from bot.imports.errors import Rejected

GridRow: TypeAlias = tuple[int, list[str]] | Rejected
TableRow: TypeAlias = tuple[int, tuple[str, ...]] | Rejected

NUMBER_LIKE = re.compile(r"[\s\"'=]*\+?(?:[\s()-]*[0-9]){7,}[\s\"]*")


class Notes(NamedTuple):
    """The lines under the column names that speak of amounts or times."""

    between: list[str]  # each may mean the rows above it, those below it, or all
    around: list[str]  # above or below all the rows
    currency_lapses: bool = False  # a joined file has no currency column


class Table(ABC):
    """A file as lines of cells in the order of `FileColumns.names`."""

    usual_decimal_mark: str | None = None  # what the format itself implies, if anything
    rows_name_columns = False  # then `known_columns` are those of the row last given
    has_typed_dates = False  # which come as year-month-day, however they were shown

    def __init__(self) -> None:
        self.known_columns: Collection[str] = ()
        self.unknown_columns: list[str] = []
        self.titles: list[str] = []
        self.hidden_sheets: list[str] = []  # that hold rows, and are not read
        self.hidden_rows = 0  # known once a pass has ended, as is the next
        self.left_out = 0

    def notes(self) -> Notes:
        """Takes a pass through the file."""
        return Notes([], [])

    def never_found(self) -> list[str]:
        """A profile's references that none of the rows so far has had."""
        return []

    def passed_over(self) -> dict[str, tuple[str, ...]]:
        """Lines that a profile takes for no rows but that it could read, by the key at work."""
        return {}

    @abstractmethod
    def __iter__(self) -> Iterator[TableRow]: ...


def holds_number(cells: list[str], layout: Layout) -> bool:
    """Whether the cells look like a data row, having a phone number in its place."""
    at = layout.places["msisdn"]
    return at < len(cells) and bool(NUMBER_LIKE.fullmatch(cells[at]))


def is_blank(cells: Iterable[str]) -> bool:
    return not "".join(cells).strip(" \t\xa0\x00\x1a")


def is_header(cells: list[str], first: Header, columns: FileColumns) -> bool:
    known = columns.found_in(cells)
    return known.issuperset(columns.required) and len(known) >= min(2, len(first.known))


def data_rows(
    rows: Iterable[GridRow],
    header: Header,
    columns: FileColumns,
    misfit: Callable[[int, list[str], Layout], Rejected | None] | None = None,
) -> Iterator[TableRow]:
    """Pass over titles, blank rows and repeated headers, and put the cells in order.

    `misfit` judges each row whose length is not the header's.
    """
    layout = Layout(header.headings, columns)
    number_at = columns.names.index("msisdn")
    for row in rows:
        if isinstance(row, Rejected):
            if row.line > header.line:
                yield row
            continue
        line, cells = row
        if line <= header.line:
            if holds_number(cells, layout):
                yield Rejected(line, "", "", "the row stands above the column names")
            continue
        picked = layout.pick(cells)
        if not picked[number_at][-1:].isdigit():
            if is_blank(cells):
                continue
            if is_header(cells, header, columns):
                layout = Layout(cells, columns)  # files joined end to end may differ in order
                continue
            told = picked[:-1] if "currency" in layout.places else picked
            if is_blank(told) and len(cells) <= layout.width and len(layout.places) > 1:
                continue  # a blank row but for a running number, a currency or a note
        if misfit and len(cells) != layout.named_width:
            yield misfit(line, cells, layout) or (line, picked)
        else:
            yield line, picked
