"""Opens a file in its profile's format, and finds the value of a template's {reference} in a row.

A reference is a heading or a cell's place in a table, a range of characters in a fixed-width
line, or a path in JSON.
"""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from bot.imports.cells.annotated import PADDING, NumberCell
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import Getter, braced, place_of, span_of
from bot.imports.formats.delimited import SEPARATORS, DelimitedRows
from bot.imports.formats.detection import is_workbook
from bot.imports.formats.json_rows import (
    MISSING,
    REPEATED_KEY,
    JsonDocumentRows,
    JsonLinesRows,
    follow_path,
)
from bot.imports.formats.rows import NUMBER_LIKE, FileRows, FixedWidthRows, is_blank
from bot.imports.formats.source import Source
from bot.values.messages import Message

_FURTHEST_SHIFT_CELLS = 10
_PHONE_NUMBER = re.compile(r"(?:[0-9][ -]?){7}")


class References(ABC):
    rows: FileRows

    @abstractmethod
    def getter(self, reference: str) -> Getter:
        """Raises `FileError` for a reference that no row of this file can have."""

    def is_row(self, row: Any) -> bool:
        """False for a blank row and for a row of headings."""
        return True

    def count_rows(self) -> int:
        return self.rows.count()

    def shape_fault(self, row: Any) -> str | None:
        """The cause, if the row has too many or too few cells."""
        return None

    def shifted(self, row: Any) -> Iterable[Any]:
        """A row of the wrong shape, with its cells moved back to where they may belong."""
        return ()

    def never_found(self) -> list[str]:
        """The references that were looked for in rows, and that no row had."""
        return []


def open_references(source: Source, feed: FeedProfile, cleanup: ExitStack) -> References:
    if is_workbook(source):
        if feed.format != "table":
            raise FileError(
                Message(
                    "the file is a workbook, but the profile's format is {format}",
                    format=feed.format,
                )
            )
        return _SheetReferences(source, feed, cleanup)
    if feed.format == "json":
        return _JsonReferences(source, feed)
    return (_FixedWidthReferences if feed.format == "fixed" else _DelimitedReferences)(source, feed)


def heading_key(heading: str) -> str:
    """Equal for two headings that differ only in case or spacing."""
    return unicodedata.normalize("NFC", " ".join(heading.strip(PADDING).split())).casefold()


class CellReferences(References):
    """For CSV files and sheets."""

    headings: list[str] | None = None

    def _read_headings(self) -> None:
        first = next((r for r in self.rows if isinstance(r, Rejected) or self.is_row(r[1])), None)
        if first is None:
            raise FileError(
                Message("the file ends before its headings; check skip_first and skip_last")
            )
        if isinstance(first, Rejected):
            raise FileError(
                Message("line {row}, the headings: {cause}", row=first.line, cause=first.cause)
            )
        self.headings = first[1]

    def is_row(self, row: list[str]) -> bool:
        # Files that were joined end to end repeat their headings.
        return row != self.headings and not is_blank(row)

    def count_rows(self) -> int:
        return sum(isinstance(row, Rejected) or self.is_row(row[1]) for row in self.rows)

    def place(self, reference: str) -> int:
        if (place := place_of(reference)) is not None:
            return place
        key, headings, name = heading_key(reference), self.headings or [], printable(reference)
        places = [at for at, heading in enumerate(headings) if heading_key(heading) == key]
        if len(places) > 1:
            raise FileError(Message('the heading "{name}" appears twice', name=name))
        if not places:
            found = printable(", ".join(filter(None, headings)), 300)
            cause = Message(
                'the heading "{name}" is missing; found {found}', name=name, found=found
            )
            if len(headings) == 1 and any(mark in found for mark in SEPARATORS + "\\"):
                cause = Message("{cause}; check the profile's separator", cause=cause)
            raise FileError(cause)
        return places[0]

    def getter(self, reference: str) -> Getter:
        at = self.place(reference)

        def get(cells: list[str]) -> str:
            if len(cells) <= at:
                raise _too_short(reference)
            cell = cells[at]
            return cell.strip(PADDING) if type(cell) is str else cell

        return get

    def shape_fault(self, row: list[str]) -> str | None:
        if self.headings is None or len(row) == len(self.headings):
            return None
        count, width = len(row), len(self.headings)
        return Message(
            "{cells} under {headings}",
            cells=Message("1 cell") if count == 1 else Message("{count} cells", count=count),
            headings=Message("1 heading")
            if width == 1
            else Message("{count} headings", count=width),
        )

    def shifted(self, row: list[str]) -> Iterator[list[str]]:
        extra = 1 if self.headings is None else len(row) - len(self.headings)
        for by in range(1, min(abs(extra), _FURTHEST_SHIFT_CELLS) + 1):
            yield row[by:] if extra > 0 else [""] * by + row


class _DelimitedReferences(CellReferences):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        self._separator = feed.separator
        self.rows = DelimitedRows(
            source,
            feed.separator,
            feed.quote,
            feed.margins,
            swallows_a_row=self._swallows_a_row,
            is_lenient=True,
        )
        if feed.headings:
            self._read_headings()

    def _swallows_a_row(self, cells: list[str]) -> bool:
        separators = len(self.headings or cells) - 1
        return any(
            "\n" in cell
            and cell.count(self._separator) >= separators
            and _PHONE_NUMBER.search(cell)
            for cell in cells
        )


class _SheetReferences(CellReferences):
    def __init__(self, source: Source, feed: FeedProfile, cleanup: ExitStack) -> None:
        from bot.imports.formats.sheets import SheetRows, Sheets  # openpyxl is slow to import

        sheets = Sheets(source, cleanup)
        references = {each for template in feed.row_templates for each in template.references}
        named = {heading_key(each) for each in references if place_of(each) is None}
        chosen = sheets.visible[0]
        if len(sheets.visible) > 1 and named:
            missing = {}
            for sheet in sheets.visible:
                top = sheets.top(sheet)[feed.skip_first :]
                missing[sheet] = len(named - set(map(heading_key, top[0][1] if top else ())))
            sheets.refuse_several([sheet for sheet in missing if not missing[sheet]])
            chosen = min(missing, key=missing.__getitem__)
        elif len(sheets.visible) > 1:
            # Choose the first sheet that has phone numbers in the profile's msisdn column.
            at = next(map(place_of, feed.template(feed.fields.msisdn).references), None) or 0
            for sheet in sheets.visible:
                cells = ("".join(row[at : at + 1]) for _, row in sheets.top(sheet))
                if any(map(NUMBER_LIKE.fullmatch, cells)):
                    chosen = sheet
                    break
        self.rows = rows = SheetRows(sheets, chosen, feed.margins)
        if feed.headings:
            self._read_headings()
        self._width = len(self.headings or ()) or 1 + max(map(self.place, references), default=0)
        rows.least_width = self._width
        always = (feed.fields.msisdn, feed.fields.amount, feed.fields.occurred_at)
        filled = {self.place(each) for text in always for each in feed.template(text).references}
        rows.find_continuations(sorted(filled))

    def shape_fault(self, row: list[str]) -> str | None:
        return None if is_blank(row[self._width :]) else super().shape_fault(row)


class _FixedWidthReferences(References):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        self.rows = FixedWidthRows(source, feed.margins)

    def getter(self, reference: str) -> Getter:
        span = span_of(reference)

        def get(line: str) -> str:
            if len(line) < span.stop:
                raise _too_short(reference)
            return line[span].strip(PADDING)

        return get


class _JsonReferences(References):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        self._was_found: dict[str, bool] = {}
        if feed.records is not None:
            self.rows = JsonDocumentRows(source, feed.margins, feed.records)
            return
        self.rows = lines = JsonLinesRows(source, feed.margins)
        if lines.begins_a_document():
            raise FileError(
                Message("the file is one JSON document; give the path to its rows in records")
            )

    def never_found(self) -> list[str]:
        return [reference for reference, was_found in self._was_found.items() if not was_found]

    def getter(self, reference: str) -> Getter:
        steps, was_found = reference.split("."), self._was_found

        def get(row: Any) -> str:
            value = follow_path(row, reference, steps)
            if value is MISSING:
                was_found.setdefault(reference, False)
                return ""
            was_found[reference] = True
            if type(value) is str:
                return value.strip(PADDING)
            if type(value) is NumberCell:
                return value
            if value is None or type(value) is bool:
                return "" if value is None else str(value).lower()
            name = braced(reference)
            if value is REPEATED_KEY:
                raise CellError(Message("{name} is given twice", name=name))
            raise CellError(Message("{name} is a list or an object, not a value", name=name))

        return get


def _too_short(reference: str) -> CellError:
    return CellError(Message("the row is too short for {name}", name=braced(reference)))
