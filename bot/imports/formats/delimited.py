"""CSV and TSV with our own column names."""

import re
from collections.abc import Iterator
from itertools import islice

from bot.imports.columns import (
    HEADER_WITHIN_ROWS,
    MONEY_COLUMNS,
    FileColumns,
    Header,
    Layout,
    check_header,
    likeliest_header,
)
from bot.imports.errors import Rejected
from bot.imports.formats.grid import Notes, Table, TableRow, data_rows, holds_number, is_blank
from bot.imports.formats.notes import find_notes
from bot.imports.formats.source import Source
from bot.imports.formats.splitting import DECLARED_SEPARATOR, SEPARATORS, Splitter
from bot.imports.formats.text import read_lines
from bot.imports.formats.titles import as_titles


class DelimitedTable(Table):
    def __init__(self, source: Source, columns: FileColumns) -> None:
        super().__init__()
        self._source = source
        self._columns = columns
        top = list(islice(read_lines(source), HEADER_WITHIN_ROWS))
        declared = DECLARED_SEPARATOR.fullmatch(top[0][1])
        separators = (declared[1] if declared else "") + SEPARATORS
        headers = {separator: self._header_by(separator, top) for separator in separators}
        self._separator, self._header = max(headers.items(), key=lambda item: len(item[1].known))
        check_header(self._header, columns)
        self._layout = Layout(self._header.headings, columns)
        self.unknown_columns, self.known_columns = self._layout.unknown, self._header.known
        above = (line.replace('"', " ") for _, line in top[: self._header.line - 1])
        self.titles = as_titles([line.strip(self._separator + " \n")] for line in above)
        # Where the comma is the decimal mark, programs do not separate cells with it.
        self.usual_decimal_mark = "." if self._separator == "," else None

    def notes(self) -> Notes:
        return find_notes(self._rows(), self._header, self._columns)

    def _rows(self) -> Splitter:
        return Splitter(read_lines(self._source), self._separator, '"', self._swallows_a_row)

    def _header_by(self, separator: str, top: list[tuple[int, str]]) -> Header:
        rows = Splitter(top, separator)
        return likeliest_header((r for r in rows if not isinstance(r, Rejected)), self._columns)

    def __iter__(self) -> Iterator[TableRow]:
        rows = self._rows()

        def misfit(line: int, cells: list[str], layout: Layout) -> Rejected | None:
            if len(cells) > layout.named_width:
                return self._judge_long_row(line, cells, layout)
            if line == rows.unended_line:
                return Rejected(line, "", "", "the file ends in the middle of this row")
            return None

        return data_rows(rows, self._header, self._columns, misfit)

    def _judge_long_row(self, line: int, cells: list[str], layout: Layout) -> Rejected | None:
        for name in layout.places.keys() & MONEY_COLUMNS if self._separator == "," else ():
            halves = ",".join(cells[layout.places[name] :][:2])
            if re.fullmatch(r"[^.,]*[0-9],[0-9]{1,6}(?:\.[0-9]+)?\W*", halves):
                return Rejected(line, name, halves, "a comma splits the amount; put it in quotes")
        if is_blank(cells[layout.width :]):
            return None
        cause = f"{len(cells)} cells under {layout.width} columns; quote cells that hold separators"
        return Rejected(line, "", "", cause)

    def _swallows_a_row(self, cells: list[str]) -> bool:
        layout, separator = self._layout, self._separator
        return any(
            cell.count(separator) >= layout.named_width - 1
            or any(holds_number(line.split(separator), layout) for line in cell.split("\n")[1:])
            for cell in cells
            if "\n" in cell
        )
