"""CSV and TSV: splits the lines of a text file into cells.

The csv module is used for one line at a time. Given a whole file, it would let one stray quote
swallow all the rows after it. Here a quoted cell may go on past its line only if it closes soon,
and holds nothing that looks like another row.
"""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import dropwhile, islice, repeat

from bot.imports.errors import CellError, Rejected
from bot.imports.formats.rows import (
    NO_MARGINS,
    GridRow,
    Margins,
    TextRows,
    UnendedCells,
)
from bot.imports.formats.source import Source
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG, too_long
from bot.values.messages import Message

MAX_ROW_LINES = 50
SEPARATORS = ",;\t|"
DECLARED_SEPARATOR = re.compile(r'"?sep=([^"])"?\s*', re.IGNORECASE)  # Excel's first line

# A spreadsheet runs a cell that begins with = + - or @ as a formula. In the rejected rows that we
# write, a guard goes before that sign, and it is taken away again when the file is read. It also
# goes after each separator inside a cell, since a spreadsheet may split the row by another one.
# The guard ends in a space, so that it differs from the lone apostrophe that other programs write.
# That one stays, because it may be a part of an id that is already stored.
_GUARD = "' "
_CELL_START, _FORMULA_SIGN = r'((?:^|[,;|\t\n])[\s"]{0,200}+)', "[-=+@＝＋－＠]"
_UNGUARDED = re.compile(f"{_CELL_START}(?={_FORMULA_SIGN})")
_GUARDED = re.compile(f"{_CELL_START}{_GUARD}(?={_FORMULA_SIGN})")


def guard_formulas(text: str) -> str:
    return _UNGUARDED.sub(rf"\1{_GUARD}", text)


class DelimitedRows(TextRows):
    """See `Splitter` for the options."""

    def __init__(
        self,
        source: Source,
        separator: str,
        quote: str = '"',
        margins: Margins = NO_MARGINS,
        *,
        swallows_a_row: Callable[[list[str]], bool],
        is_lenient: bool = False,
    ) -> None:
        self.separator, self.quote = separator, quote
        self._swallows_a_row, self._is_lenient = swallows_a_row, is_lenient
        super().__init__(source, margins)
        # Programs that write a decimal comma do not also separate cells with commas.
        self.usual_decimal_mark = "." if separator == "," else None

    def __iter__(self) -> Iterator[GridRow]:
        lines = dropwhile(lambda n: n[0] == 1 and DECLARED_SEPARATOR.fullmatch(n[1]), self.lines)
        separator, quote, is_lenient = self.separator, self.quote, self._is_lenient
        return iter(Splitter(lines, separator, quote, self._swallows_a_row, is_lenient=is_lenient))

    def edge(self, is_last: bool) -> list[str]:
        (row,) = Splitter([self.lines.edge(is_last)], self.separator, self.quote)
        if isinstance(row, Rejected):
            raise CellError(row.cause)
        return row[1]


class Splitter:
    """Splits numbered lines into rows.

    `swallows_a_row` is asked about each row that spans lines: does a cell of it hold what should
    have been the next row? `is_lenient` also accepts quotes inside a cell that are not doubled.
    """

    def __init__(
        self,
        lines: Iterable[tuple[int, str]],
        separator: str,
        quote: str = '"',
        swallows_a_row: Callable[[list[str]], bool] = lambda _: False,
        *,
        is_lenient: bool = False,
    ) -> None:
        self._lines = iter(lines)
        self._ahead: deque[tuple[int, str]] = deque()
        self._separator, self._quote = separator, quote
        self._swallows_a_row = swallows_a_row
        self._is_lenient = is_lenient
        self._one_line: list[str] = []
        self._csv = csv.reader(
            map(list.pop, repeat(self._one_line)),
            delimiter=separator,
            quotechar=quote,
            skipinitialspace=separator != " ",
            strict=True,
        )
        mark, q, pad = re.escape(separator), re.escape(quote), " *+" * (separator != " ")
        self._cell = re.compile(
            rf"{pad}(?:{q}((?:[^{q}]++|{q}{q})*+){q}{pad}|(?!{q})([^{mark}]*+))({mark}|\Z)"
        )

    def __iter__(self) -> Iterator[GridRow]:
        ahead, lines, separator, quote = self._ahead, self._lines, self._separator, self._quote
        while numbered := (ahead.popleft() if ahead else next(lines, None)):
            number, line = numbered
            if is_ended := line[-1:] == "\n":
                line = line[:-1]
            elif too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
                continue
            may_have_guard = "'" in line
            if quote not in line:
                cells: list[str] | None = line.split(separator)
            elif not (cells := self._split_alone(line)):
                cells, may_have_guard = self._continue(line), True
            if cells:
                if may_have_guard and _GUARD in "".join(cells):
                    cells = [_GUARDED.sub(r"\1", cell) for cell in cells]
                yield number, cells if is_ended else UnendedCells(cells)
            else:
                cause = Message("a quote does not close at the end of its cell")
                yield Rejected(number, "", line, cause)

    def _split_alone(self, line: str) -> list[str] | None:
        cells = self._split_quickly(line) or self._split(line)
        return cells or (self._split_unescaped(line) if self._is_lenient else None)

    def _split_unescaped(self, line: str) -> list[str] | None:
        """Telephone switches write ""Anna" <123>", without doubling the inner quotes.

        That can be read in only one way, as long as no quoted text holds a separator.
        """
        quote, cells = self._quote, line.split(self._separator)
        if any(cell.count(quote) % 2 for cell in cells):
            return None
        return [cell[1:-1] if cell[:1] == cell[-1:] == quote else cell for cell in cells]

    def _split_quickly(self, line: str) -> list[str] | None:
        """The fast path, for a line that is strictly valid CSV. Nearly all are."""
        self._one_line.append(line)
        try:
            return next(self._csv)
        except (csv.Error, IndexError):  # IndexError: an open quote asked for another line
            return None

    def _split(self, row: str) -> list[str] | None:
        cells: list[str] = []
        at, quote = 0, self._quote
        while cell := self._cell.match(row, at):
            quoted, bare, more = cell.groups()
            cells.append(bare if quoted is None else quoted.replace(quote * 2, quote))
            if not more:
                return cells
            at = cell.end()
        return None

    def _continue(self, row: str) -> list[str] | None:
        """Tries the next lines as the rest of a quoted cell, and takes them only if they fit."""
        self._ahead.extend(islice(self._lines, MAX_ROW_LINES - 1 - len(self._ahead)))
        for taken, (_, line) in enumerate(self._ahead, 1):
            row += "\n" + line.removesuffix("\n")
            if len(row) > MAX_ROW_CHARS:
                break
            if self._quote in line and (cells := self._split(row)):
                if self._swallows_a_row(cells):
                    break
                for _ in range(taken):
                    self._ahead.popleft()
                return cells
        return None
