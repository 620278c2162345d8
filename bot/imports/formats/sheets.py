"""The one sheet of a workbook that holds the rows, and what the other sheets hold."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice

from bot.imports.cells.words import fold, words
from bot.imports.columns import (
    HEADER_WITHIN_ROWS,
    FileColumns,
    Header,
    HeaderError,
    Layout,
    check_header,
    likeliest_header,
)
from bot.imports.errors import FileError, Rejected, printable
from bot.imports.formats.grid import (
    NUMBER_LIKE,
    GridRow,
    Notes,
    Table,
    TableRow,
    data_rows,
    is_blank,
)
from bot.imports.formats.notes import find_notes
from bot.imports.formats.source import Source
from bot.imports.formats.titles import as_titles, speaks_of_the_rows
from bot.imports.formats.xlsx import HiddenCells, Sheet, SheetRows, Workbook


class Sheets:
    def __init__(self, source: Source, cleanup: ExitStack) -> None:
        self._book = Workbook(source, cleanup)
        self.visible = [sheet for sheet in self._book.sheets if sheet.is_visible]
        if not self.visible:
            raise HeaderError("the workbook has no visible sheet")

    def rows(self, sheet: Sheet) -> SheetRows:
        return SheetRows(self._book, sheet)

    def skimmed(self, sheet: Sheet) -> Iterator[GridRow]:
        """All that may be a note or column names, but few of the records."""
        return iter(SheetRows(self._book, sheet, is_skimmed=True))

    def top(self, sheet: Sheet) -> list[tuple[int, list[str]]]:
        rows = islice(self.rows(sheet), HEADER_WITHIN_ROWS)
        return [row for row in rows if not isinstance(row, Rejected) and not is_blank(row[1])]

    def refuse_several(self, fitting: list[Sheet]) -> None:
        if len(fitting) > 1:
            both = " and ".join(f'"{printable(sheet.name)}"' for sheet in fitting[:2])
            raise FileError(f"the sheets {both} both fit; save each as a file of its own")

    def going_on(self, read: Sheet, places: Collection[int]) -> list[Sheet]:
        """The other sheets that hold rows like those of `read`, as a cover or summary does not.

        `places` are the columns that every row fills.
        """
        others = [sheet for sheet in self._book.sheets if sheet != read]
        likeness = RowShapes((cells for _, cells in (self.top(read) if others else ())), places)
        return [sheet for sheet in others if likeness.fits(cells for _, cells in self.top(sheet))]

    def unread_rows(self, sheets: Iterable[Sheet], read: Sheet) -> Iterator[Rejected]:
        """Each row of the visible ones, rejected, so that none is dropped in silence."""
        for sheet in filter(lambda sheet: sheet.is_visible, sheets):
            cause = (
                f'the sheet "{printable(sheet.name)}" was not read: it has rows, but not the '
                f'columns of "{printable(read.name)}"; save it, with them, as a file of its own'
            )
            for row in self.rows(sheet):
                if isinstance(row, Rejected) or not is_blank(row[1]):
                    yield Rejected(row[0], "", "", cause)


class SheetTable(Table):
    def __init__(self, source: Source, columns: FileColumns, cleanup: ExitStack) -> None:
        super().__init__()
        self._sheets, self._columns = Sheets(source, cleanup), columns
        self._sheet, self._header = self._choose()
        layout = Layout(self._header.headings, columns)
        self.unknown_columns, self.known_columns = layout.unknown, self._header.known
        places = [layout.places[name] for name in columns.required]
        self._going_on = self._sheets.going_on(self._sheet, places)
        self.hidden_sheets = [printable(s.name) for s in self._going_on if not s.is_visible]
        above = self._sheets.top(self._sheet)
        self.titles = as_titles(cells for line, cells in above if line < self._header.line)
        for sheet in self._sheets.visible:
            if sheet != self._sheet and sheet not in self._going_on:
                notes = as_titles(cells for _, cells in self._sheets.top(sheet))
                self.titles += filter(speaks_of_the_rows, notes)

    def notes(self) -> Notes:
        return find_notes(self._sheets.skimmed(self._sheet), self._header, self._columns)

    def __iter__(self) -> Iterator[TableRow]:
        hidden, is_hidden = 0, False

        def noting() -> Iterator[GridRow]:
            nonlocal is_hidden
            for row in self._sheets.rows(self._sheet):
                is_hidden = isinstance(row[1], HiddenCells)
                yield row

        for row in data_rows(noting(), self._header, self._columns):
            hidden += is_hidden
            yield row
        self.hidden_rows = hidden
        yield from self._sheets.unread_rows(self._going_on, self._sheet)

    def _choose(self) -> tuple[Sheet, Header]:
        fitting: dict[Sheet, Header] = {}
        misses: list[tuple[int, HeaderError]] = []
        for sheet in self._sheets.visible:
            header = likeliest_header(self._sheets.top(sheet), self._columns)
            try:
                check_header(header, self._columns)
                fitting[sheet] = header
            except HeaderError as error:
                misses.append((len(header.known), error))
        self._sheets.refuse_several(list(fitting))
        if not fitting:
            raise max(misses, key=lambda miss: miss[0])[1]
        return fitting.popitem()


_LONGEST_CELL_CHARS = 100
_SHAPES = {
    "date": re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}\b.*"),
    "phone": NUMBER_LIKE,
    "figure": re.compile(r"[-€\s]*[0-9][0-9.,\s]*€?"),
    "": re.compile(r"\s*"),
}


class RowShapes:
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
        above = 0  # the most cells in a row of words so far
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
            # A number alone proves little: a summary lists them under its headings.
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
