"""A sheet as rows of cells, each as the spreadsheet shows it."""

import re
from collections.abc import Iterator
from decimal import Decimal

from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from bot.imports.cells.amounts import AS_SHOWN
from bot.imports.formats.grid import GridRow
from bot.imports.formats.marks import Number
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG
from bot.imports.formats.workbooks.xlsx import DAMAGED, Sheet, Workbook
from bot.imports.problems import FileError, Rejected

_MOST_COLUMNS = 16_384
_NUMBER = re.compile(r"-?[0-9]{0,40}\.?[0-9]{1,40}(?:[eE][+-]?[0-9]{1,3})?")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class HiddenCells(list[str]):
    """Those of a row that is hidden, or filtered out of view."""


class SheetRows:
    def __init__(self, book: Workbook, sheet: Sheet, is_skimmed: bool = False) -> None:
        self._book, self._sheet, self._is_skimmed = book, sheet, is_skimmed

    def __iter__(self) -> Iterator[GridRow]:
        line = length = 0
        cells: list[str] = []
        cell: dict[str, str] = {}
        stored = inline = ""
        uncalculated = False
        try:
            for tag, given, text in self._book.events(self._sheet.part, self._is_skimmed):
                if given is not None:
                    if tag == "c":
                        cell, stored, inline, uncalculated = given, "", "", False
                    elif tag == "row":
                        line, length = int(given.get("r", line + 1)), 0
                        cells = HiddenCells() if given.get("hidden") in ("1", "true") else []
                elif tag == "row":
                    too_long = length > MAX_ROW_CHARS
                    yield Rejected(line, "", "", TOO_LONG) if too_long else (line, cells)
                elif length > MAX_ROW_CHARS:
                    continue
                elif tag == "v":
                    stored = text
                elif tag == "t":
                    inline += text
                    length += len(text) if len(inline) > MAX_ROW_CHARS else 0
                elif tag == "f":
                    uncalculated = cell.get("t") != "str"
                elif tag == "c":
                    value = self._one_value(cell, stored, inline)
                    _place(cells, cell.get("r"), value or "#UNCALCULATED" * uncalculated)
                    length += len(value)
        except ValueError:
            raise FileError(DAMAGED) from None

    def _one_value(self, cell: dict[str, str], stored: str, inline: str) -> str:
        """Some programs write both. The cell's type tells which is shown, unless they disagree."""
        if not stored:
            return self._value(cell if cell.get("t") != "s" else {}, inline) if inline else ""
        kind = cell.get("t", "n")
        value = self._value(cell, inline if inline and kind == "inlineStr" else stored)
        are_numbers = inline and _NUMBER.fullmatch(stored) and _NUMBER.fullmatch(inline)
        if are_numbers and kind in ("n", "inlineStr") and _differ(_shown(stored), _shown(inline)):
            raise FileError(
                f"the cell {cell.get('r', '')[:12]!a} holds both {stored} and {inline}; "
                "open the workbook in a spreadsheet, check it and save it again"
            )
        return value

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
        try:  # a date alone stays so, as its time may be in another column
            return str(from_excel(float(days), epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#DATE"


def _shown(content: str) -> Number:
    number = AS_SHOWN.normalize(Decimal(content))
    return Number(format(number, "f" if abs(number.adjusted()) < AS_SHOWN.prec else "E"))


def _differ(stored: str, inline: str) -> bool:
    """By more than the rounding of the text."""
    text = Decimal(inline)
    return abs(Decimal(stored) - text) * 2 > Decimal(1).scaleb(int(text.as_tuple().exponent))


def _place(cells: list[str], reference: str | None, value: str) -> None:
    at = column_index_from_string(reference.rstrip("0123456789")) if reference else len(cells) + 1
    if at > _MOST_COLUMNS:
        raise FileError(DAMAGED)
    if value or not reference:
        cells += [""] * (at - len(cells))
        cells[at - 1] = value
