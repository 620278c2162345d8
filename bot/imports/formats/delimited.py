"""CSV and TSV.

The csv module lets one stray quote swallow the rest of a file. Here a quote reaches past its line
only if it closes soon and encloses nothing that looks like another row.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from bot.imports.formats.grid import GridRow, TableRow, data_rows, holds_number, is_blank
from bot.imports.formats.header import (
    HEADER_WITHIN_ROWS,
    Columns,
    Header,
    Layout,
    check_header,
    likeliest_header,
)
from bot.imports.formats.source import Source
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG, read_lines, too_long
from bot.imports.problems import Rejected

MAX_ROW_LINES = 50

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


class DelimitedTable:
    def __init__(self, source: Source, columns: Columns) -> None:
        self._source = source
        self._columns = columns
        top = list(islice(read_lines(source), HEADER_WITHIN_ROWS))
        declared = _DECLARED.fullmatch(top[0][1])
        separators = (declared[1] if declared else "") + _SEPARATORS
        headers = {separator: self._header_by(separator, top) for separator in separators}
        self._separator, self._header = max(headers.items(), key=lambda item: len(item[1].known))
        check_header(self._header, columns)
        self._layout = Layout(self._header.headings, columns)
        self.unknown_columns = self._layout.unknown
        # Where the comma is the decimal mark, programs do not separate cells with it.
        self.usual_decimal_mark = "." if self._separator == "," else None

    def _header_by(self, separator: str, top: list[tuple[int, str]]) -> Header:
        rows = _Splitter(top, separator, None)
        return likeliest_header((r for r in rows if not isinstance(r, Rejected)), self._columns)

    def __iter__(self) -> Iterator[TableRow]:
        rows = _Splitter(read_lines(self._source), self._separator, self._layout)

        def misfit(line: int, cells: list[str], layout: Layout) -> Rejected | None:
            if len(cells) > layout.named_width:
                return self._judge_long_row(line, cells, layout)
            if line == rows.unended_line:
                return Rejected(line, "", "", "the file ends in the middle of this row")
            return None

        return data_rows(rows, self._header, self._columns, misfit)

    def _judge_long_row(self, line: int, cells: list[str], layout: Layout) -> Rejected | None:
        for name in layout.places.keys() & {"amount", "limit"} if self._separator == "," else ():
            halves = ",".join(cells[layout.places[name] :][:2])
            if re.fullmatch(r"[^.,]*[0-9],[0-9]{1,6}(?:\.[0-9]+)?\W*", halves):
                return Rejected(line, name, halves, "a comma splits the amount; put it in quotes")
        if is_blank(cells[layout.width :]):
            return None
        cause = f"{len(cells)} cells under {layout.width} columns; quote cells that hold separators"
        return Rejected(line, "", "", cause)


class _Splitter:
    """Cuts lines into cells."""

    def __init__(
        self, lines: Iterable[tuple[int, str]], separator: str, layout: Layout | None
    ) -> None:
        self._lines = iter(lines)
        self._ahead: deque[tuple[int, str]] = deque()
        self._separator = separator
        self._layout = layout
        self.unended_line = 0
        mark = re.escape(separator)
        self._cell = re.compile(rf' *+(?:"((?:[^"]++|"")*+)" *+|(?!")([^{mark}]*+))({mark}|\Z)')

    def __iter__(self) -> Iterator[GridRow]:
        ahead, lines, separator = self._ahead, self._lines, self._separator
        while numbered := (ahead.popleft() if ahead else next(lines, None)):
            number, line = numbered
            if line[-1:] == "\n":
                line = line[:-1]
            elif too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
                continue
            else:
                self.unended_line = number
            if '"' not in line:
                yield number, line.split(separator)
            elif cells := self._split(line) or self._continue(line):
                yield number, cells
            else:
                yield Rejected(number, "", line, "a quote does not close at the end of its cell")

    def _split(self, row: str) -> list[str] | None:
        cells: list[str] = []
        at = 0
        while cell := self._cell.match(row, at):
            quoted, bare, more = cell.groups()
            cells.append(bare if quoted is None else quoted.replace('""', '"'))
            if not more:
                return cells
            at = cell.end()
        return None

    def _continue(self, row: str) -> list[str] | None:
        """Try the next lines as the rest of a quoted cell, and take them only if they fit."""
        self._ahead.extend(islice(self._lines, MAX_ROW_LINES - 1 - len(self._ahead)))
        for taken, (_, line) in enumerate(self._ahead, 1):
            row += "\n" + line.removesuffix("\n")
            if len(row) > MAX_ROW_CHARS:
                break
            if '"' in line and (cells := self._split(row)):
                if any(map(self._swallows_a_row, cells)):
                    break
                for _ in range(taken):
                    self._ahead.popleft()
                return cells
        return None

    def _swallows_a_row(self, cell: str) -> bool:
        if self._layout is None or "\n" not in cell:
            return False
        return cell.count(self._separator) >= self._layout.named_width - 1 or any(
            holds_number(line.split(self._separator), self._layout) for line in cell.split("\n")[1:]
        )
