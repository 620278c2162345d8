"""The numbers that the network bars: a bare list, or a table that may say which rows are barred."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC
from typing import IO

from bot.imports.bare_list import bare_list
from bot.imports.formats.header import SUBSCRIBER_COLUMNS, HeaderError
from bot.imports.formats.source import Source
from bot.imports.formats.text import read_lines
from bot.imports.problems import FileError, Rejected, printable
from bot.imports.reader import Form, Reader
from bot.imports.summary import Summary
from bot.values.numbers import Numbers

MOST_BARS = 2_000_000
_TABLE: Form[tuple[str, bool | None]] = Form(
    SUBSCRIBER_COLUMNS._replace(optional=("barred",)), lambda values: (values[0], values[1])
)


def read_barred_list(file: IO[bytes], numbers: Numbers, summary: Summary) -> set[str]:
    """A bad row is rejected alone: at worst, the network is told again of a bar that it has."""
    barred: set[str] = set()
    with ExitStack() as cleanup:
        source = Source(file, cleanup)
        if not any(text.strip() for _, text in read_lines(source)):
            return barred  # as a query with no rows exports it
        for row in _rows(source, numbers, summary, cleanup):
            if isinstance(row, Rejected):
                summary.reject(row)
                continue
            summary.accepted += 1
            summary.share_read = source.position_bytes / source.size_bytes
            if row[1]:
                barred.add(row[0])
            if len(barred) > MOST_BARS:
                raise FileError(f"the list has over {MOST_BARS} numbers, which is the limit")
    if summary.rejected and not summary.accepted:
        line, _, value, cause = summary.first_rejects[0]
        raise FileError(f'no row can be read; line {line} "{printable(value)}": {cause}')
    return barred


def _rows(
    source: Source, numbers: Numbers, summary: Summary, cleanup: ExitStack
) -> Iterator[tuple[str, bool] | Rejected]:
    table = cleanup.enter_context(Reader(source, _TABLE, numbers, UTC))
    try:
        for row in table:
            if isinstance(row, Rejected):
                yield row
            else:
                number, says = row[1]
                yield number, not table.has_column("barred") if says is None else says
        table.describe(summary)
    except HeaderError as no_table:
        is_empty = True
        for found in bare_list(source, numbers, cleanup):
            is_empty = False
            yield found if isinstance(found, Rejected) else (found[1], True)
        if is_empty:
            raise FileError(f"the file has no numbers: {no_table}") from None
