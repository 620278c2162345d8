"""The interface that every file format implements: a file as numbered rows."""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import dropwhile, takewhile
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from bot.imports.cells.annotated import PADDING
from bot.imports.errors import FileError, Rejected, UnreadRow
from bot.imports.formats.source import Source
from bot.imports.formats.text import TOO_LONG, read_lines, too_long
from bot.values.messages import Message

FileRow: TypeAlias = tuple[int, Any] | Rejected
"""A line number, and the row in its format's own shape: a list of cells, a JSON value or a line.

It is a plain tuple for speed, since every row of a file becomes one. So are the other row types.
"""
GridRow: TypeAlias = tuple[int, list[str]] | Rejected
"""A row of a CSV file or a sheet."""
_Line = TypeVar("_Line", bound=tuple[Any, ...])  # its line number comes first

NUMBER_LIKE = re.compile(r"[\s\"'=]*\+?(?:[\s()-]*[0-9]){7,}[\s\"]*")  # may be a phone number


class HiddenCells(list[str]):
    """A row of a sheet that is hidden, or filtered out of view."""


class UnendedCells(list[str]):
    """A CSV file's last row, if no line break ends it. The file may have been cut there."""


class Margins(NamedTuple):
    """How many lines at each end of a file are not rows. Blank lines never count."""

    skip_first: int = 0
    skip_last: int = 0
    needs_last_line: bool = False  # finding it takes a pass through the file


NO_MARGINS = Margins()


class FileRows(ABC):
    """The rows between a file's margins. Every iteration starts again from the top."""

    usual_decimal_mark: str | None = "."  # what the format itself implies, if anything
    has_typed_dates = False  # a date cell comes as year-month-day, however it was displayed
    hidden_sheets: Sequence[str] = ()  # that hold rows, and are not read

    @abstractmethod
    def __iter__(self) -> Iterator[FileRow]: ...

    @abstractmethod
    def edge(self, is_last: bool) -> Any:
        """The file's very first or last line, parsed as a row. Raises `CellError` if it is none."""

    @abstractmethod
    def margin_lines(self) -> tuple[list[Any], list[Any]]:
        """The lines that are skipped at the top and at the end: text, or a sheet's cells."""

    def count(self) -> int:
        return sum(1 for _ in self)

    def unread_rows(self) -> Iterable[UnreadRow]:
        """Rows in a part of the file that is not read, such as another sheet."""
        return ()


class TrimmedLines(Generic[_Line]):
    """A file's lines without its margins. Every iteration starts again from the top."""

    def __init__(
        self,
        lines: Callable[[], Iterator[_Line]],
        is_blank: Callable[[_Line], bool],
        margins: Margins,
    ) -> None:
        self._lines = lines
        self.head: list[_Line] = []
        first = last = None
        self.tail: deque[_Line] = deque(maxlen=margins.skip_last)
        filled = 0
        for line in lines():
            if is_blank(line):
                continue
            filled += 1
            first, last = first or line, line
            self.tail.append(line)
            if filled <= margins.skip_first:
                self.head.append(line)
            elif not (margins.skip_last or margins.needs_last_line):
                break
        if first is None or last is None:
            raise FileError(Message("the file is empty"))
        if filled < margins.skip_first + margins.skip_last:
            raise FileError(
                Message(
                    "the file has {lines}, fewer than skip_first and skip_last pass over; "
                    "it may be cut short",
                    lines=Message("1 line")
                    if filled == 1
                    else Message("{count} lines", count=filled),
                )
            )
        self._first: _Line = first
        self._last: _Line = last

    def __iter__(self) -> Iterator[_Line]:
        lines, head, tail = self._lines(), self.head, self.tail
        if head:
            lines = dropwhile(lambda line: line[0] <= head[-1][0], lines)
        return takewhile(lambda line: line[0] < tail[0][0], lines) if tail else lines

    def margin_lines(self) -> tuple[list[Any], list[Any]]:
        return [line[1] for line in self.head], [line[1] for line in self.tail]

    def edge(self, is_last: bool) -> _Line:
        return self._last if is_last else self._first


class TextRows(FileRows):
    """A format that is read line by line."""

    def __init__(self, source: Source, margins: Margins) -> None:
        self.lines = TrimmedLines(
            lambda: read_lines(source), lambda line: is_blank_line(line[1]), margins
        )

    def margin_lines(self) -> tuple[list[Any], list[Any]]:
        return self.lines.margin_lines()


class FixedWidthRows(TextRows):
    """The simplest format: a row is a line of text."""

    def __iter__(self) -> Iterator[FileRow]:
        for number, line in self.lines:
            if too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
            elif not is_blank_line(line):
                yield number, line.removesuffix("\n")

    def edge(self, is_last: bool) -> str:
        return self.lines.edge(is_last)[1].removesuffix("\n")


def is_blank_line(line: str) -> bool:
    return not line.strip(PADDING + "\x1a\f")  # DOS ends a file with 0x1A


def is_blank(cells: Iterable[str]) -> bool:
    return not "".join(cells).strip(" \t\xa0\x00\x1a")
