"""Reads one sheet of a workbook, and notices if its rows continue on another sheet.

Rows on another sheet are rejected with that sheet's name, so that none is lost in silence. A cover
sheet or a summary is simply ignored.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any

from bot.imports.cells.words import fold, words
from bot.imports.errors import CellError, FileError, HeaderError, Rejected, UnreadRow, printable
from bot.imports.formats.rows import NUMBER_LIKE, FileRows, GridRow, Margins, TrimmedLines, is_blank
from bot.imports.formats.source import Source
from bot.imports.formats.text import TOP_ROWS
from bot.imports.formats.xlsx import SheetParser, Workbook, Worksheet
from bot.values.messages import Message

_LONGEST_CELL_CHARS = 100
_SHAPES = {
    "date": re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}\b.*"),
    "phone": NUMBER_LIKE,
    "figure": re.compile(r"[-€\s]*[0-9][0-9.,\s]*€?"),
    "": re.compile(r"\s*"),
}


class Sheets:
    """The sheets of one workbook."""

    def __init__(self, source: Source, cleanup: ExitStack) -> None:
        self._book = Workbook(source, cleanup)
        self.all = self._book.sheets
        self.visible = [sheet for sheet in self.all if sheet.is_visible]
        if not self.visible:
            raise HeaderError(Message("the workbook has no visible sheet"))

    def rows(self, sheet: Worksheet, is_skimmed: bool = False) -> Iterator[GridRow]:
        return iter(SheetParser(self._book, sheet, is_skimmed))

    def top(self, sheet: Worksheet) -> list[tuple[int, list[str]]]:
        """The first rows, without the blank ones."""
        rows = islice(self.rows(sheet), TOP_ROWS)
        return [row for row in rows if not isinstance(row, Rejected) and not is_blank(row[1])]

    def refuse_several(self, fitting: list[Worksheet]) -> None:
        if len(fitting) > 1:
            raise FileError(
                Message(
                    'the sheets "{first}" and "{second}" both fit; save each as a file of its own',
                    first=printable(fitting[0].name),
                    second=printable(fitting[1].name),
                )
            )


class SheetRows(FileRows):
    usual_decimal_mark = None
    has_typed_dates = True

    def __init__(self, sheets: Sheets, sheet: Worksheet, margins: Margins) -> None:
        self._sheets, self._sheet = sheets, sheet
        self._lines = TrimmedLines(lambda: sheets.rows(sheet), _is_blank_row, margins)
        self.least_width = 0  # rows are padded to it, since a sheet omits the last empty cells
        self.continuations: list[Worksheet] = []

    def find_continuations(self, places: Collection[int]) -> None:
        """Finds the other sheets with rows like ours. Every row fills the columns at `places`."""
        sheets = self._sheets
        if others := [sheet for sheet in sheets.all if sheet != self._sheet]:
            shapes = RowShapes((cells for _, cells in sheets.top(self._sheet)), places)
            self.continuations = [s for s in others if shapes.fits(c for _, c in sheets.top(s))]
        self.hidden_sheets = [printable(s.name) for s in self.continuations if not s.is_visible]

    def __iter__(self) -> Iterator[GridRow]:
        for row in self._lines:
            if not isinstance(row, Rejected):
                row[1].extend([""] * (self.least_width - len(row[1])))
            yield row

    def skim(self) -> Iterator[GridRow]:
        """Every row that may be a note or a header, but few of the records. It is faster."""
        return self._sheets.rows(self._sheet, is_skimmed=True)

    def edge(self, is_last: bool) -> list[str]:
        row = self._lines.edge(is_last)
        if isinstance(row, Rejected):
            raise CellError(row.cause)
        return row[1]

    def margin_lines(self) -> tuple[list[Any], list[Any]]:
        return self._lines.margin_lines()

    def unread_rows(self) -> Iterator[UnreadRow]:
        for sheet in filter(lambda sheet: sheet.is_visible, self.continuations):
            cause = Message(
                'the sheet "{name}" was not read: it has rows, but not the columns of '
                '"{other_name}"; save it, with them, as a file of its own',
                name=printable(sheet.name),
                other_name=printable(self._sheet.name),
            )
            for row in self._sheets.rows(sheet):
                if not _is_blank_row(row):
                    unread = UnreadRow(row[0], "", "", cause)
                    unread.cells = [] if isinstance(row, Rejected) else row[1]
                    yield unread


def _is_blank_row(row: GridRow) -> bool:
    return not isinstance(row, Rejected) and is_blank(row[1])


class RowShapes:
    """What the records of a sheet look like: which cells are dates, numbers, figures or text."""

    def __init__(self, rows: Iterable[list[str]], places: Collection[int]) -> None:
        """`places` are the columns that each of the rows fills."""
        self._places = places
        self._samples: set[tuple[str, ...]] = set()
        self._whole_rows: set[tuple[str, ...]] = set()
        for shapes in map(_shapes, rows):
            if "phone" in (sample := self._picked(shapes)) and all(sample):
                self._samples.add(sample)
                self._whole_rows.add(_filled(shapes))

    def fits(self, rows: Iterable[list[str]]) -> bool:
        """Whether the rows of another sheet include such a record."""
        above = 0  # the most text cells in one row so far
        for at, cells in enumerate(rows):
            shapes = _shapes(cells)
            filled = _filled(shapes)
            if "phone" not in filled:
                above = max(above, filled.count("text"))
                continue
            # A title fills fewer cells than the rows do, and headings fill as many.
            is_headed = above >= (len(self._places) if len(self._places) > 1 else len(filled))
            if len(self._places) > 1:
                if self._is_record(cells, shapes, is_headed):
                    return True
            # A phone number alone proves little, since a summary lists numbers too.
            elif (at == 0 and self._picked(shapes) in self._samples) or (
                not is_headed and filled in self._whole_rows
            ):
                return True
        return False

    def _is_record(self, cells: list[str], shapes: list[str], is_headed: bool) -> bool:
        counts = Counter(shapes)
        if not any(Counter(sample) <= counts for sample in self._samples):
            return False
        if not is_headed or self._picked(shapes) in self._samples:
            return True
        # Under headings of its own, a summary too may have a number, a sum and a date.
        categories = words("category")
        return _filled(shapes) in self._whole_rows or any(
            fold(cell[:_LONGEST_CELL_CHARS]) in categories for cell in cells
        )

    def _picked(self, shapes: Sequence[str]) -> tuple[str, ...]:
        return tuple(shapes[at] if at < len(shapes) else "" for at in self._places)


def _filled(shapes: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, shapes))


def _shapes(cells: list[str]) -> list[str]:
    return [_shape(cell[:_LONGEST_CELL_CHARS]) if cell else "" for cell in cells]


def _shape(text: str) -> str:
    return next((shape for shape, pattern in _SHAPES.items() if pattern.fullmatch(text)), "text")
