"""CSV files and workbooks: a value is the cell under a heading, or in a place."""

import re
import unicodedata
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from itertools import islice

from bot.imports.cells.annotated import PADDING
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.body import Body, Row, text_margins
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import Getter, TooShort, place_of
from bot.imports.formats.grid import GridRow, is_blank
from bot.imports.formats.source import Source
from bot.imports.formats.splitting import DECLARED_SEPARATOR, SEPARATORS, Splitter
from bot.values.plurals import counted

_FURTHEST_SLIP_CELLS = 10
_SAMPLE_LINES = 1000
_COMMA_IN_FIGURES = re.compile(r"[0-9], ?-?[0-9]")
_PHONE_NUMBER = re.compile(r"(?:[0-9][ -]?){7}")


def heading_key(heading: str) -> str:
    return unicodedata.normalize("NFC", " ".join(heading.strip(PADDING).split())).casefold()


class CellBody(Body):
    def __init__(self, feed: FeedProfile) -> None:
        self._has_headings = feed.headings
        self.headings: list[str] = []
        if feed.headings:
            first = next(self._filled(), None)
            if first is None:
                raise FileError("the file ends before its headings; check skip_first and skip_last")
            if isinstance(first, Rejected):
                raise FileError(f"line {first.line}, the headings: {first.cause}")
            self.headings = first[1]

    @abstractmethod
    def _grid(self) -> Iterable[GridRow]:
        """The rows between the margins."""

    def _filled(self) -> Iterator[GridRow]:
        for row in self._grid():
            if isinstance(row, Rejected) or not is_blank(row[1]):
                yield row

    def rows(self) -> Iterator[Row]:
        # Files joined end to end repeat their headings.
        headings = self.headings if self._has_headings else None
        return (row for row in self._filled() if row[1] != headings)

    def place(self, reference: str) -> int:
        if (place := place_of(reference)) is not None:
            return place
        key = heading_key(reference)
        places = [at for at, heading in enumerate(self.headings) if heading_key(heading) == key]
        if len(places) > 1:
            raise FileError(f'the heading "{printable(reference)}" appears twice')
        if not places:
            found = printable(", ".join(filter(None, self.headings)), 300)
            unsplit = len(self.headings) == 1 and any(mark in found for mark in SEPARATORS + "\\")
            cure = "; check the profile's separator" * unsplit
            raise FileError(f'the heading "{printable(reference)}" is missing; found {found}{cure}')
        return places[0]

    def getter(self, reference: str) -> Getter:
        at = self.place(reference)

        def get(cells: list[str]) -> str:
            if len(cells) <= at:
                raise TooShort(reference)
            cell = cells[at]
            return cell.strip(PADDING) if type(cell) is str else cell

        return get

    def misfit(self, row: list[str]) -> str | None:
        if self._has_headings and len(row) != len(self.headings):
            return f"{counted(len(row), 'cell')} under {counted(len(self.headings), 'heading')}"
        return None

    def realigned(self, row: list[str]) -> Iterator[list[str]]:
        extra = len(row) - len(self.headings) if self._has_headings else 1
        for by in range(1, min(abs(extra), _FURTHEST_SLIP_CELLS) + 1):
            yield row[by:] if extra > 0 else [""] * by + row


class DelimitedBody(CellBody):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        self._separator, self._quote = feed.separator, feed.quote
        self.usual_decimal_mark = "." if feed.separator == "," else None
        self._margins = text_margins(source, feed)
        super().__init__(feed)

    def _grid(self) -> Iterable[GridRow]:
        lines = self._margins.between()
        rest = (line for line in lines if line[0] > 1 or not DECLARED_SEPARATOR.fullmatch(line[1]))
        return Splitter(rest, self._separator, self._quote, self._swallows_a_row, is_lenient=True)

    def has_bare_figures(self) -> bool:
        """Whether two figures ever meet at a comma, as they cannot where every cell is quoted."""
        lines = islice(self._margins.between(), _SAMPLE_LINES)
        return any(
            _COMMA_IN_FIGURES.search(line) or not line.startswith(self._quote) for _, line in lines
        )

    def _swallows_a_row(self, cells: list[str]) -> bool:
        separators = (len(self.headings) or len(cells)) - 1
        return any(
            "\n" in cell
            and cell.count(self._separator) >= separators
            and _PHONE_NUMBER.search(cell)
            for cell in cells
        )

    def edge(self, is_last: bool) -> list[str]:
        (row,) = Splitter([self._margins.edge(is_last)], self._separator, self._quote)
        if isinstance(row, Rejected):
            raise CellError(row.cause)
        return row[1]
