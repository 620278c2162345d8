"""A list of phone numbers, such as a broadcast's audience: one to a row, or a table's column."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC
from itertools import islice
from operator import itemgetter
from typing import IO

from bot.imports.cells.plain import read_number
from bot.imports.formats.header import SUBSCRIBER_COLUMNS, HeaderError
from bot.imports.formats.source import Source, rewindable
from bot.imports.formats.text import read_lines
from bot.imports.problems import CellError, FileError, Rejected, printable
from bot.imports.reader import Form, Reader
from bot.values.numbers import NumberError, Numbers

_PADDING = ' \t\r\n\xa0\x1a\u200b",;'
_TABLE: Form[str] = Form(SUBSCRIBER_COLUMNS._replace(optional=()), itemgetter(0))


def read_number_list(file: IO[bytes], numbers: Numbers, most: int) -> list[str]:
    """All or nothing, since a list that was misread would text the wrong people."""
    with ExitStack() as cleanup:
        file = rewindable(file, cleanup)
        try:
            found = list(islice(_rows(Source(file, cleanup), numbers), most + 1))
        except FileError as not_a_list:
            table = cleanup.enter_context(Reader(file, _TABLE, numbers, UTC))
            try:
                found = list(islice(_column(table), most + 1))
            except HeaderError:
                raise not_a_list from None
    if len(found) > most:
        raise FileError(f"the list has over {most} numbers, which is the limit")
    if not found:
        raise FileError("the list has no numbers")
    return found


def _rows(source: Source, numbers: Numbers) -> Iterator[str]:
    has_begun = False
    for line, row in read_lines(source):
        cell = row.strip(_PADDING)
        has_begun = has_begun or any(map(str.isdigit, cell))
        if cell and has_begun:
            try:
                yield read_number(cell, numbers)
            except (CellError, NumberError) as error:
                raise FileError(f"line {line}: {printable(cell)}: {error}") from None


def _column(table: Reader[str]) -> Iterator[str]:
    for row in table:
        if isinstance(row, Rejected):
            raise FileError(f"line {row.line}: {printable(row.value)}: {row.cause}")
        yield row[1]
