"""A list of phone numbers, such as a broadcast's audience: one to a row, or a table's column."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import UTC
from itertools import islice
from operator import itemgetter
from typing import IO

from bot.imports.bare_list import bare_list
from bot.imports.formats.header import SUBSCRIBER_COLUMNS, HeaderError
from bot.imports.formats.source import Source, rewindable
from bot.imports.problems import FileError, Rejected, printable
from bot.imports.reader import Form, Reader
from bot.values.numbers import Numbers

_TABLE: Form[str] = Form(SUBSCRIBER_COLUMNS._replace(optional=()), itemgetter(0))


def read_number_list(file: IO[bytes], numbers: Numbers, most: int) -> list[str]:
    """All or nothing, since a list that was misread would text the wrong people."""
    with ExitStack() as cleanup:
        file = rewindable(file, cleanup)
        try:
            rows = bare_list(Source(file, cleanup), numbers, cleanup)
            found = list(islice(_whole(rows), most + 1))
        except FileError as not_a_list:
            table = cleanup.enter_context(Reader(file, _TABLE, numbers, UTC))
            try:
                found = list(islice(_whole(table), most + 1))
            except HeaderError:
                raise not_a_list from None
    if len(found) > most:
        raise FileError(f"the list has over {most} numbers, which is the limit")
    if not found:
        raise FileError("the list has no numbers")
    return found


def _whole(rows: Iterable[tuple[int, str] | Rejected]) -> Iterator[str]:
    for row in rows:
        if isinstance(row, Rejected):
            raise FileError(f"line {row.line}: {printable(row.value)}: {row.cause}")
        yield row[1]
