"""Phone numbers with no column name: one to a row, as text or in a workbook."""

import re
from collections.abc import Iterator
from contextlib import ExitStack

from bot.imports.cells.plain import read_number
from bot.imports.formats.detection import is_workbook
from bot.imports.formats.marks import PADDING
from bot.imports.formats.source import Source
from bot.imports.formats.text import read_lines
from bot.imports.problems import CellError, Rejected
from bot.values.numbers import NumberError, Numbers

_AROUND = PADDING + "\x1a,;|"
_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"(?:[,;\t|]+"")*')  # and any empty cells after it
_DATE_OR_TIME = re.compile(
    r"\b(?:20\d\d-\d\d-\d\d|\d\d?[./]\d\d?[./]20\d\d)(?!\d)(?:\D{1,5}\d\d?[.:]\d\d)?|\d\d?(?::\d\d)+"
)
_PART_OF_A_NUMBER = re.compile(r"(?:\d[\W_]*){5}|^\W*\d")
_SEVERAL_CELLS = re.compile(r"[;\t|]|,(?![0-9]+[eE])")


def bare_list(
    source: Source, numbers: Numbers, cleanup: ExitStack
) -> Iterator[tuple[int, str] | Rejected]:
    """Passes over blank rows, comments, and titles above the first number."""
    has_begun = False
    for row in _sheet_rows(source, cleanup) if is_workbook(source) else read_lines(source):
        if isinstance(row, Rejected):
            yield row
            continue
        line, text = row[0], _unquoted(row[1])
        if not text or text[:2] == "# " or not (has_begun := has_begun or not _is_title(text)):
            continue
        try:
            yield line, read_number(text, numbers)
        except (CellError, NumberError) as error:
            several = _SEVERAL_CELLS.search(text)
            cause = "several cells; head the column of numbers msisdn" if several else str(error)
            yield Rejected(line, "msisdn", text, cause)


def _unquoted(row: str) -> str:
    if quoted := _QUOTED.fullmatch(text := row.strip(_AROUND)):
        return quoted[1].replace('""', '"').strip(PADDING)
    return text


def _is_title(text: str) -> bool:
    return not _PART_OF_A_NUMBER.search(_DATE_OR_TIME.sub(" date ", text))


def _sheet_rows(source: Source, cleanup: ExitStack) -> Iterator[tuple[int, str] | Rejected]:
    from bot.imports.formats.workbooks.sheets import Sheets

    sheets = Sheets(source, cleanup)
    filled = [
        sheet
        for sheet in sheets.visible
        if not all(_is_title(";".join(cells)) for _, cells in sheets.top(sheet))
    ]
    sheets.refuse_several(filled)
    for row in sheets.rows((filled or sheets.visible)[0]):
        yield row if isinstance(row, Rejected) else (row[0], ";".join(row[1]))
