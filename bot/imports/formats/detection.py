"""Telling a file's format from its content, since names mislead and pipes have none."""

import re
from contextlib import ExitStack
from itertools import islice

from bot.imports.columns import HEADER_WITHIN_ROWS, FileColumns
from bot.imports.errors import FileError
from bot.imports.formats.delimited import DelimitedTable
from bot.imports.formats.grid import Table
from bot.imports.formats.jsonlines import JsonLinesTable
from bot.imports.formats.source import ZIP, Source
from bot.imports.formats.text import MAX_ROW_CHARS, open_text, read_lines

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


def is_workbook(source: Source) -> bool:
    """If not, it is text. Raises `FileError` for a form that is neither, or an empty file."""
    head = source.head()
    if head.startswith(ZIP):
        return True
    for signature, what in _NOT_READ.items():
        if head.startswith(signature):
            raise FileError(
                f"the file is {what}; use CSV, TSV, xlsx or JSON Lines, plain, gzip or zip"
            )
    with open_text(source) as text:
        if not text.read(MAX_ROW_CHARS).lstrip("\ufeff").strip():
            raise FileError("the file is empty")
    return False


def top_lines(source: Source) -> list[str]:
    return [line for _, line in islice(read_lines(source), HEADER_WITHIN_ROWS) if line.strip()]


def open_table(source: Source, columns: FileColumns, cleanup: ExitStack) -> Table:
    if is_workbook(source):
        from bot.imports.formats.sheets import SheetTable

        return SheetTable(source, columns, cleanup)
    top = top_lines(source)
    if top and _JSON_DOCUMENT.match(top[0]):
        raise FileError(
            "the file is one JSON document; write JSON Lines, one object a line, "
            "or read usage by a feed profile"
        )
    # The second line too, so that a damaged first one does not hide the format.
    if any(map(_JSON_OBJECT.match, top[:2])):
        return JsonLinesTable(source, columns)
    return DelimitedTable(source, columns)
