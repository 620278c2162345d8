"""What the engine needs of a format: the rows between a file's head and tail, and their values."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import dropwhile, takewhile
from typing import Any, Generic, TypeAlias, TypeVar

from bot.imports.cells.annotated import PADDING
from bot.imports.errors import FileError, Rejected
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import Getter
from bot.imports.formats.source import Source
from bot.imports.formats.text import read_lines
from bot.values.plurals import counted

Row: TypeAlias = tuple[int, Any] | Rejected
Line = TypeVar("Line", bound=tuple[Any, ...])  # its number comes first

_BLANK = PADDING + "\x1a\f"


class Body(ABC):
    usual_decimal_mark: str | None = "."
    has_typed_dates = False
    hidden_rows = 0
    hidden_sheets: Sequence[str] = ()

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Each pass starts from the top."""

    @abstractmethod
    def getter(self, reference: str) -> Getter:
        """Raises `FileError` for a reference that no row can meet."""

    @abstractmethod
    def edge(self, is_last: bool) -> Any:
        """The file's first or last line, as a row. Raises `CellError` if it makes none."""

    def count_rows(self) -> int:
        return sum(1 for _ in self.rows())

    def misfit(self, row: Any) -> str | None:
        """What is wrong with the row's shape, if anything."""
        return None

    def realigned(self, row: Any) -> Iterable[Any]:
        """The other ways to read a misfit, in which its cells may have slipped."""
        return ()

    def never_found(self) -> list[str]:
        """The references that were asked of rows, and that none of them had."""
        return []

    def unread_rows(self) -> Iterable[Rejected]:
        return ()


class Margins(Generic[Line]):
    """The lines at each end that are not rows. Blank lines never count."""

    def __init__(
        self,
        lines: Callable[[], Iterable[Line]],
        is_blank: Callable[[Line], bool],
        feed: FeedProfile,
    ) -> None:
        self._lines = lines
        self.first: Line | None = None
        self.last: Line | None = None
        self._head_ends = 0
        needs_tail = feed.skip_last or feed.count_in_last
        tail: deque[int] = deque(maxlen=feed.skip_last)
        filled = 0
        for line in lines():
            if is_blank(line):
                continue
            filled += 1
            self.first, self.last = self.first or line, line
            tail.append(line[0])
            if filled <= feed.skip_first:
                self._head_ends = line[0]
            elif not needs_tail:
                break
        if not filled:
            raise FileError("the file is empty")
        if filled < feed.skip_first + feed.skip_last:
            raise FileError(
                f"the file has {counted(filled, 'line')}, fewer than skip_first and skip_last "
                "pass over; it may be cut short"
            )
        self._tail_begins = tail[0] if tail else None

    def between(self) -> Iterator[Line]:
        head_ends, tail_begins = self._head_ends, self._tail_begins
        lines = dropwhile(lambda line: line[0] <= head_ends, self._lines())
        return takewhile(lambda line: line[0] < tail_begins, lines) if tail_begins else lines

    def edge(self, is_last: bool) -> Line:
        line = self.last if is_last else self.first
        assert line
        return line


def text_margins(source: Source, feed: FeedProfile) -> Margins[tuple[int, str]]:
    return Margins(lambda: read_lines(source), lambda line: is_blank_line(line[1]), feed)


def is_blank_line(line: str) -> bool:
    return not line.strip(_BLANK)
