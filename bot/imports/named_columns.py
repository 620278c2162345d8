"""Maps a plain file, one that has no feed profile, by the column names that it carries."""

import re
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from functools import lru_cache
from itertools import islice
from typing import Any

from bot.imports.cells.simple import as_pairs
from bot.imports.columns import (
    MONEY_COLUMNS,
    TIME_COLUMNS,
    FileColumns,
    Header,
    Layout,
    check_header,
    check_kind,
    likeliest_header,
    same_meaning,
)
from bot.imports.errors import FileError, HeaderError, Rejected
from bot.imports.formats.delimited import DECLARED_SEPARATOR, SEPARATORS, DelimitedRows, Splitter
from bot.imports.formats.detection import is_workbook, refuse_unread_text, top_lines
from bot.imports.formats.json_rows import REPEATED_KEY, JsonLinesRows
from bot.imports.formats.rows import NO_MARGINS, NUMBER_LIKE, GridRow, UnendedCells, is_blank
from bot.imports.formats.source import Source
from bot.imports.formats.text import TOP_ROWS, read_lines
from bot.imports.mapping import ColumnMapping, MapRow, Skip, TableRow
from bot.imports.titles import FileTitles, Title, read_title
from bot.values.messages import Message

_MOST_UNKNOWN_KEYS = 20
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_DOCUMENT = re.compile(r"\s*(?:\[\s*(?:\{|$)|\{\s*$)")
_SPLIT_AMOUNT = re.compile(r"[^.,]*[0-9],[0-9]{1,6}(?:\.[0-9]+)?\W*")
_DIGIT = re.compile(r"[0-9]")
_DATE = re.compile(r"\s*20[0-9]{2}-[0-9]{2}-[0-9]{2}\s*")
_NUMBER_IN_ADDRESS = re.compile(r"(?:<|sips?:|tel:)\+?[0-9]{7}")


def map_by_names(source: Source, columns: FileColumns, cleanup: ExitStack) -> ColumnMapping:
    if is_workbook(source):
        return _SheetMapping(source, columns, cleanup)
    top = top_lines(source)
    if top and _JSON_DOCUMENT.match(top[0]):
        raise FileError(
            Message(
                "the file is one JSON document; write JSON Lines, one object a line, "
                "or read usage by a feed profile"
            )
        )
    # The second line is tried too, so that a damaged first line does not hide the format.
    if any(map(_JSON_OBJECT.match, top[:2])):
        return _JsonMapping(source, columns)
    return _DelimitedMapping(source, columns)


class GridMapping(ColumnMapping):
    """What CSV files and sheets share: titles, then a header, then rows with notes among them."""

    def __init__(self, header: Header, columns: FileColumns, titles: Iterable[Title]) -> None:
        self.header, self._columns, self._titles = header, columns, list(titles)
        self.layout = Layout(header.headings, columns)
        self.header_line = header.line
        self.known_columns, self.unknown_columns = header.known, self.layout.unknown

    def start_pass(self) -> MapRow:
        layout, header_line = self.layout, self.header_line
        number_at = self._columns.names.index("msisdn")

        def map_row(line: int, cells: list[str]) -> TableRow | Skip:
            nonlocal layout
            if line <= header_line:
                if _has_number(cells, layout):
                    return Rejected(line, "", "", Message("the row stands above the column names"))
                return Skip.NOT_A_ROW
            picked = layout.pick(cells)
            if not picked[number_at][-1:].isdigit():
                if is_blank(cells):
                    return Skip.NOT_A_ROW
                if self.is_header(cells):
                    # Files that were joined end to end may order their columns differently.
                    layout = Layout(cells, self._columns)
                    return Skip.NOT_A_ROW
                values = picked[:-1] if "currency" in layout.places else picked
                if is_blank(values) and len(cells) <= layout.width and len(layout.places) > 1:
                    return Skip.NOT_A_ROW  # blank, apart from a row number, a currency or a note
            if len(cells) != layout.named_width:
                return self._check_length(line, cells, layout) or (line, picked)
            return line, picked

        return map_row

    def is_header(self, cells: list[str]) -> bool:
        known = self._columns.found_in(cells)
        enough = min(2, len(self.header.known))
        return known.issuperset(self._columns.required) and len(known) >= enough

    def value_places(self, headings: list[str] | None) -> dict[str, int]:
        return Layout(headings or [], self._columns).places

    def _check_length(self, line: int, cells: list[str], layout: Layout) -> Rejected | None:
        """Judges a row that is longer or shorter than the header."""
        return None

    def _rows_with_notes(self) -> Iterable[GridRow]:
        return self.rows

    def titles(self) -> FileTitles:
        found = FileTitles()
        found.add(self._titles, found.around)
        layout = self.layout
        number_at = layout.places["msisdn"]
        # Of notes with the same effect only one is kept, so that memory does not grow.
        since_record: dict[Hashable, Title] = {}
        has_met_record = False
        for row in self._rows_with_notes():
            if row[0] <= self.header_line:
                continue
            if isinstance(row, Rejected):  # a note may hold a stray quote
                cells = [] if re.search(r"[0-9]{7}", row.value) else [row.value]
            else:
                cells = row[1]
            end = cells[number_at][-7:] if number_at < len(cells) else ""
            if (len(end) == 7 and end.isdigit()) or _is_record(cells, layout):
                if since_record:  # notes right under the header are about all the rows
                    found.add(
                        since_record.values(), found.between if has_met_record else found.around
                    )
                    since_record.clear()
                has_met_record = True
            elif self.is_header(cells):  # the next of several joined files; those were its titles
                layout = Layout(cells, self._columns)
                number_at = layout.places["msisdn"]
                found.part_lacks_currency |= "currency" not in layout.places
                found.add(since_record.values(), found.between)
                since_record.clear()
            else:
                for text in (cells, _unit_of_total(cells, layout)):
                    if note := read_title(text, is_note=True):
                        since_record.setdefault(note.effect, note)
        found.add(since_record.values(), found.around)
        return found


class _DelimitedMapping(GridMapping):
    def __init__(self, source: Source, columns: FileColumns) -> None:
        top = list(islice(read_lines(source), TOP_ROWS))
        declared = DECLARED_SEPARATOR.fullmatch(top[0][1])
        headers = {
            separator: likeliest_header(
                (row for row in Splitter(top, separator) if not isinstance(row, Rejected)), columns
            )
            for separator in (declared[1] if declared else "") + SEPARATORS
        }
        self._separator, header = max(headers.items(), key=lambda item: len(item[1].known))
        if not header.known.issuperset(columns.required):
            refuse_unread_text(source)
        check_header(header, columns)
        above = (line.replace('"', " ") for _, line in top[: header.line - 1])
        titles = (read_title([line.strip(self._separator + " \n")]) for line in above)
        super().__init__(header, columns, filter(None, titles))
        self.rows = DelimitedRows(source, self._separator, swallows_a_row=self._swallows_a_row)

    def _check_length(self, line: int, cells: list[str], layout: Layout) -> Rejected | None:
        if len(cells) < layout.named_width:
            if type(cells) is UnendedCells:
                return Rejected(line, "", "", Message("the file ends in the middle of this row"))
            return None
        # The header may end in a separator too. Then two figures side by side are two columns.
        ends_alike = len(cells) == layout.width and is_blank(cells[layout.named_width :])
        for name in layout.places.keys() & MONEY_COLUMNS if self._separator == "," else ():
            if ends_alike and layout.places[name] + 1 in layout.places.values():
                continue
            halves = ",".join(cells[layout.places[name] :][:2])
            if _SPLIT_AMOUNT.fullmatch(halves):
                cause = Message("a comma splits the amount; put it in quotes")
                return Rejected(line, name, halves, cause)
        if is_blank(cells[layout.width :]):
            return None
        cause = Message(
            "{count} cells under {columns} columns; quote cells that hold separators",
            count=len(cells),
            columns=layout.width,
        )
        return Rejected(line, "", "", cause)

    def _swallows_a_row(self, cells: list[str]) -> bool:
        layout, separator = self.layout, self._separator
        return any(
            cell.count(separator) >= layout.named_width - 1
            or any(_has_number(line.split(separator), layout) for line in cell.split("\n")[1:])
            for cell in cells
            if "\n" in cell
        )


class _SheetMapping(GridMapping):
    def __init__(self, source: Source, columns: FileColumns, cleanup: ExitStack) -> None:
        from bot.imports.formats.sheets import SheetRows, Sheets  # openpyxl is slow to import

        sheets = Sheets(source, cleanup)
        fitting, misses = {}, []
        for sheet in sheets.visible:
            header = likeliest_header(sheets.top(sheet), columns)
            try:
                check_header(header, columns)
                fitting[sheet] = header
            except HeaderError as error:
                misses.append((len(header.known), error))
        sheets.refuse_several(list(fitting))
        if not fitting:
            raise max(misses, key=lambda miss: miss[0])[1]
        chosen, header = fitting.popitem()
        above = (read_title(cells) for line, cells in sheets.top(chosen) if line < header.line)
        super().__init__(header, columns, filter(None, above))
        self.rows = rows = SheetRows(sheets, chosen, NO_MARGINS)
        rows.find_continuations([self.layout.places[name] for name in columns.required])
        self._skim = rows.skim
        for sheet in sheets.visible:  # a cover sheet may state the unit or the zone
            if sheet != chosen and sheet not in rows.continuations:
                lines = (read_title(cells, needs_subject=True) for _, cells in sheets.top(sheet))
                self._titles += [title for title in lines if title and title.is_statement]

    def _rows_with_notes(self) -> Iterable[GridRow]:
        return self._skim()


class _JsonMapping(ColumnMapping):
    """Each object's keys are its column names."""

    columns_vary = True

    def __init__(self, source: Source, columns: FileColumns) -> None:
        self.rows = JsonLinesRows(source, NO_MARGINS, needs_keys=True)
        self._columns = columns
        self._layout_of = lru_cache(maxsize=32)(self._make_layout)

    def _make_layout(self, keys: tuple[str, ...]) -> Layout:
        layout = Layout(keys, self._columns)
        check_kind(keys, self._columns)
        unknown = dict.fromkeys((*self.unknown_columns, *layout.unknown))
        self.unknown_columns = list(unknown)[:_MOST_UNKNOWN_KEYS]
        return layout

    def start_pass(self) -> MapRow:
        return self._map_row

    def _map_row(self, line: int, row: dict[str, Any]) -> TableRow:
        keys, cells = tuple(row), list(row.values())
        try:
            layout = self._layout_of(keys)
        except FileError as error:
            return Rejected(line, "", "", str(error))
        self.known_columns = layout.places
        for name, at in layout.places.items():
            if cells[at] is REPEATED_KEY:
                return Rejected(line, "", "", same_meaning(keys[at], keys[at], name))
            if not isinstance(cells[at], str):
                cells[at] = _json_as_text(name, cells[at])
                if cells[at] is None:
                    return Rejected(line, name, "", Message("not a JSON string or number"))
        return line, layout.pick(cells)


def _json_as_text(column: str, value: object) -> str | None:
    if value is None:
        return ""
    if isinstance(value, bool) and column not in ("id", "replaces"):
        return str(value).lower()
    if isinstance(value, list) and column in ("services", "options", "caps", "contacts"):
        return ",".join(map(str, value)) or "none"
    if isinstance(value, dict) and column in ("options", "caps"):
        return as_pairs(value)
    return None


def _has_number(cells: list[str], layout: Layout) -> bool:
    """Whether the msisdn column holds a phone number, which shows that this is a row of data."""
    at = layout.places["msisdn"]
    return at < len(cells) and bool(NUMBER_LIKE.fullmatch(cells[at]))


def _is_record(cells: list[str], layout: Layout) -> bool:
    """True for a damaged record too. Its free text is about itself, and is no note."""
    given = {name: cells[at] for name, at in layout.places.items() if at < len(cells)}
    number = given.get("msisdn", "")
    is_number = NUMBER_LIKE.fullmatch(number) and not _DATE.fullmatch(number)
    if is_number or _NUMBER_IN_ADDRESS.search(number):
        return True
    return all(
        any(_DIGIT.match(given.get(name, "").lstrip(" -€")) for name in names)
        for names in (MONEY_COLUMNS, TIME_COLUMNS)
    )


def _unit_of_total(cells: list[str], layout: Layout) -> list[str]:
    """The cell after a sum in a column of money, as "cents" is in `Total,,22500,cents`."""
    places = (layout.places[name] for name in MONEY_COLUMNS if name in layout.places)
    totals = (at for at in places if at < len(cells) and _DIGIT.match(cells[at].lstrip(" -")))
    return [next(filter(str.strip, cells[at + 1 :]), "") for at in totals][:1]
