"""The one sheet of a workbook that holds the wanted columns, as rows of cells."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Context, Decimal
from itertools import islice

from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from bot.imports.formats.grid import GridRow, Number, TableRow, data_rows
from bot.imports.formats.header import (
    HEADER_WITHIN_ROWS,
    Columns,
    Header,
    HeaderError,
    Layout,
    check_header,
    likeliest_header,
)
from bot.imports.formats.source import Source
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG
from bot.imports.formats.xlsx import DAMAGED, Sheet, Workbook
from bot.imports.problems import FileError, Rejected, printable

_MOST_COLUMNS = 16_384
_DIGITS_KEPT = 15  # all that a spreadsheet shows; the rest is noise from binary fractions
_AS_SHOWN = Context(prec=_DIGITS_KEPT)
_NUMBER = re.compile(r"-?[0-9]{0,40}\.?[0-9]{1,40}(?:[eE][+-]?[0-9]{1,3})?")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class SheetTable:
    usual_decimal_mark: str | None = None

    def __init__(self, source: Source, columns: Columns, cleanup: ExitStack) -> None:
        self._book = Workbook(source, cleanup)
        self._columns = columns
        self._sheet, self._header = self._choose_sheet()
        self.unknown_columns = Layout(self._header.headings, columns).unknown

    def __iter__(self) -> Iterator[TableRow]:
        return data_rows(self._rows(self._sheet), self._header, self._columns)

    def _choose_sheet(self) -> tuple[Sheet, Header]:
        fitting: list[tuple[Sheet, Header]] = []
        closest = (-1, HeaderError("the workbook has no visible sheet"))
        for sheet in self._book.sheets:
            top = islice(self._rows(sheet), HEADER_WITHIN_ROWS)
            rows = (row for row in top if not isinstance(row, Rejected))
            header = likeliest_header(rows, self._columns)
            try:
                check_header(header, self._columns)
            except HeaderError as error:
                closest = max(closest, (len(header.known), error), key=lambda miss: miss[0])
            else:
                fitting.append((sheet, header))
            if len(fitting) > 1:
                both = " and ".join(f'"{printable(sheet.name)}"' for sheet, _ in fitting)
                raise FileError(f"the sheets {both} both fit; save each as a file of its own")
        if not fitting:
            raise closest[1]
        return fitting[0]

    def _rows(self, sheet: Sheet) -> Iterator[GridRow]:
        line = length = 0
        cells: list[str] = []
        cell: dict[str, str] = {}
        content = ""
        uncalculated = False
        try:
            for tag, given, text in self._book.events(sheet.part):
                if given is not None:
                    if tag == "c":
                        cell, content, uncalculated = given, "", False
                    elif tag == "row":
                        line, cells, length = int(given.get("r", line + 1)), [], 0
                elif tag == "row":
                    too_long = length > MAX_ROW_CHARS
                    yield Rejected(line, "", "", TOO_LONG) if too_long else (line, cells)
                elif length > MAX_ROW_CHARS:
                    continue
                elif tag in ("v", "t"):
                    content += text
                    length += len(text) if len(content) > MAX_ROW_CHARS else 0
                elif tag == "f":
                    uncalculated = cell.get("t") != "str"
                elif tag == "c":
                    value = self._value(cell, content) if content else ""
                    _place(cells, cell.get("r"), value or "#UNCALCULATED" * uncalculated)
                    length += len(value)
        except ValueError:
            raise FileError(DAMAGED) from None

    def _value(self, cell: dict[str, str], content: str) -> str:
        kind = cell.get("t", "n")
        if kind == "b":
            return "true" if content in ("1", "true") else "false"
        if kind == "n" and _NUMBER.fullmatch(content):
            return (
                self._date(content) if cell.get("s") in self._book.date_styles else _shown(content)
            )
        text = self._book.shared_string(int(content)) if kind == "s" else content
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text

    def _date(self, days: str) -> str:
        """As text, so that an amount that the spreadsheet took for a date is no amount."""
        epoch = MAC_EPOCH if self._book.counts_from_1904 else WINDOWS_EPOCH
        try:
            return str(from_excel(float(days), epoch))
        except (OverflowError, ValueError):
            return "#DATE"


def _shown(content: str) -> Number:
    number = _AS_SHOWN.normalize(Decimal(content))
    return Number(format(number, "f" if abs(number.adjusted()) < _DIGITS_KEPT else "E"))


def _place(cells: list[str], reference: str | None, value: str) -> None:
    at = column_index_from_string(reference.rstrip("0123456789")) if reference else len(cells) + 1
    if at > _MOST_COLUMNS:
        raise FileError(DAMAGED)
    if value or not reference:
        cells += [""] * (at - len(cells))
        cells[at - 1] = value
