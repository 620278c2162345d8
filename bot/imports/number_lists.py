"""Reads files that list phone numbers: a broadcast's audience, and the bars of the network.

Such a file is either a table with an msisdn column, or a bare list with one number on each row.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import UTC
from itertools import islice
from operator import itemgetter
from typing import IO

from bot.imports.cells.annotated import PADDING
from bot.imports.cells.simple import read_number
from bot.imports.columns import SUBSCRIBER_COLUMNS
from bot.imports.errors import CellError, FileError, HeaderError, Rejected, printable
from bot.imports.formats.detection import is_workbook
from bot.imports.formats.source import Source, rewindable
from bot.imports.formats.text import read_lines
from bot.imports.reader import RecordReader, RecordType
from bot.imports.summary import Summary
from bot.values.messages import Message
from bot.values.numbers import NumberError, Numbers

_NUMBER_TABLE: RecordType[str] = RecordType(SUBSCRIBER_COLUMNS._replace(optional=()), itemgetter(0))
MOST_BARS = 2_000_000
_BARRED_TABLE: RecordType[tuple[str, bool | None]] = RecordType(
    SUBSCRIBER_COLUMNS._replace(optional=("barred",)), lambda values: (values[0], values[1])
)
_AROUND = PADDING + "\x1a,;|"
_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"(?:[,;\t|]+"")*')  # and any empty cells after it
_DATE_OR_TIME = re.compile(
    r"\b(?:20\d\d-\d\d-\d\d|\d\d?[./]\d\d?[./]20\d\d)(?!\d)(?:\D{1,5}\d\d?[.:]\d\d)?|\d\d?(?::\d\d)+"
)
_PART_OF_A_NUMBER = re.compile(r"(?:\d[\W_]*){5}|^\W*\d")
_SEVERAL_CELLS = re.compile(r"[;\t|]|,(?![0-9]+[eE])")


def read_number_list(file: IO[bytes], numbers: Numbers, most: int) -> list[str]:
    """One bad row refuses the file, since a misread list would text the wrong people."""
    with ExitStack() as cleanup:
        file = rewindable(file, cleanup)
        try:
            rows = _bare_list(Source(file, cleanup), numbers, cleanup)
            found = list(islice(_all_or_error(rows), most + 1))
        except FileError as not_a_list:
            table = cleanup.enter_context(RecordReader(file, _NUMBER_TABLE, numbers, UTC))
            try:
                found = list(islice(_all_or_error(table), most + 1))
            except HeaderError:
                raise not_a_list from None
    if len(found) > most:
        raise FileError(Message("the list has over {most} numbers, which is the limit", most=most))
    if not found:
        raise FileError(Message("the list has no numbers"))
    return found


def _all_or_error(rows: Iterable[tuple[int, str] | Rejected]) -> Iterator[str]:
    for row in rows:
        if isinstance(row, Rejected):
            raise FileError(
                Message(
                    "line {row}: {text}: {cause}",
                    row=row.line,
                    text=printable(row.value),
                    cause=row.cause,
                )
            )
        _, number = row
        yield number


def read_barred_list(file: IO[bytes], numbers: Numbers, summary: Summary) -> set[str]:
    """A bad row is rejected alone: at worst, the network is told again of a bar that it has."""
    barred: set[str] = set()
    with ExitStack() as cleanup:
        source = Source(file, cleanup)
        if not any(text.strip() for _, text in read_lines(source)):
            return barred  # a database exports a query with no rows as an empty file
        for row in _barred_rows(source, numbers, summary, cleanup):
            if isinstance(row, Rejected):
                summary.reject(row)
                continue
            summary.accepted += 1
            summary.share_read = source.position_bytes / source.size_bytes
            number, is_barred = row
            if is_barred:
                barred.add(number)
            if len(barred) > MOST_BARS:
                raise FileError(
                    Message("the list has over {most} numbers, which is the limit", most=MOST_BARS)
                )
    if summary.rejected and not summary.accepted:
        line, _, value, cause = summary.first_rejects[0]
        raise FileError(
            Message(
                'no row can be read; line {row} "{text}": {cause}',
                row=line,
                text=printable(value),
                cause=cause,
            )
        )
    return barred


def _barred_rows(
    source: Source, numbers: Numbers, summary: Summary, cleanup: ExitStack
) -> Iterator[tuple[str, bool] | Rejected]:
    table = cleanup.enter_context(RecordReader(source, _BARRED_TABLE, numbers, UTC))
    try:
        for row in table:
            if isinstance(row, Rejected):
                yield row
            else:
                _, (number, is_barred) = row
                yield number, not table.has_column("barred") if is_barred is None else is_barred
        table.describe(summary)
    except HeaderError as no_table:
        is_empty = True
        for found in _bare_list(source, numbers, cleanup):
            is_empty = False
            yield found if isinstance(found, Rejected) else (found[1], True)
        if is_empty:
            raise FileError(Message("the file has no numbers: {cause}", cause=no_table)) from None


def _bare_list(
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
            cause = (
                Message("several cells; head the column of numbers msisdn")
                if several
                else str(error)
            )
            yield Rejected(line, "msisdn", text, cause)


def _unquoted(row: str) -> str:
    if quoted := _QUOTED.fullmatch(text := row.strip(_AROUND)):
        return quoted[1].replace('""', '"').strip(PADDING)
    return text


def _is_title(text: str) -> bool:
    return not _PART_OF_A_NUMBER.search(_DATE_OR_TIME.sub(" date ", text))


def _sheet_rows(source: Source, cleanup: ExitStack) -> Iterator[tuple[int, str] | Rejected]:
    from bot.imports.formats.sheets import Sheets

    sheets = Sheets(source, cleanup)
    filled = [
        sheet
        for sheet in sheets.visible
        if not all(_is_title(";".join(cells)) for _, cells in sheets.top(sheet))
    ]
    sheets.refuse_several(filled)
    for row in sheets.rows((filled or sheets.visible)[0]):
        yield row if isinstance(row, Rejected) else (row[0], ";".join(row[1]))
