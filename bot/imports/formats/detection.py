"""Telling a file's format from its content, since names mislead and pipes have none."""

import re
from contextlib import ExitStack
from itertools import islice

from bot.imports.formats.delimited import DelimitedTable
from bot.imports.formats.grid import Table
from bot.imports.formats.header import HEADER_WITHIN_ROWS, Columns
from bot.imports.formats.jsonlines import JsonLinesTable
from bot.imports.formats.source import Source
from bot.imports.formats.text import read_lines
from bot.imports.problems import FileError

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF-": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x1f\x8b": "packed twice",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
}
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_DOCUMENT = re.compile(r"\s*(?:\[\s*(?:\{|$)|\{\s*$)")


def open_table(source: Source, columns: Columns, cleanup: ExitStack) -> Table:
    head = source.head()
    if head.startswith(b"PK\x03\x04"):
        from bot.imports.formats.xlsx_sheets import SheetTable

        return SheetTable(source, columns, cleanup)
    for signature, what in _NOT_READ.items():
        if head.startswith(signature):
            raise FileError(f"the file is {what}; use CSV, TSV, xlsx or JSON Lines, plain or gzip")
    top = [line for _, line in islice(read_lines(source), HEADER_WITHIN_ROWS) if line.strip()]
    if not top:
        raise FileError("the file is empty")
    if _JSON_DOCUMENT.match(top[0]):
        raise FileError("the file is one JSON document; write JSON Lines, one object a line")
    # The second line too, so that a damaged first one does not hide the format.
    if any(map(_JSON_OBJECT.match, top[:2])):
        return JsonLinesTable(source, columns)
    return DelimitedTable(source, columns)
