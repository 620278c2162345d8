"""Cutting lines into cells.

Given a whole file, the csv module lets one stray quote swallow the rest. Here a quote reaches past
its line only if it closes soon and encloses nothing that looks like another row.
"""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, repeat

from bot.imports.errors import Rejected
from bot.imports.formats.grid import GridRow
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG, too_long

MAX_ROW_LINES = 50
SEPARATORS = ",;\t|"
DECLARED_SEPARATOR = re.compile(r'"?sep=([^"])"?\s*', re.IGNORECASE)


class Splitter:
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
        self.unended_line = 0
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
            if line[-1:] == "\n":
                line = line[:-1]
            elif too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
                continue
            else:
                self.unended_line = number
            if quote not in line:
                yield number, line.split(separator)
            elif cells := self._split_alone(line) or self._continue(line):
                yield number, cells
            else:
                yield Rejected(number, "", line, "a quote does not close at the end of its cell")

    def _split_alone(self, line: str) -> list[str] | None:
        cells = self._split_quickly(line) or self._split(line)
        return cells or (self._split_unescaped(line) if self._is_lenient else None)

    def _split_unescaped(self, line: str) -> list[str] | None:
        """Switches write ""Anna" <123>". That has one reading, if no quotes hold a separator."""
        quote, cells = self._quote, line.split(self._separator)
        if any(cell.count(quote) % 2 for cell in cells):
            return None
        return [cell[1:-1] if cell[:1] == cell[-1:] == quote else cell for cell in cells]

    def _split_quickly(self, line: str) -> list[str] | None:
        """For a line with nothing odd in it, which nearly all are."""
        self._one_line.append(line)
        try:
            return next(self._csv)
        except (csv.Error, IndexError):  # the latter if an open quote asks for another line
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
        """Try the next lines as the rest of a quoted cell, and take them only if they fit."""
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
