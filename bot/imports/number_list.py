"""A plain list of phone numbers, one to a row, such as a broadcast's audience."""

from contextlib import ExitStack
from typing import IO

from bot.imports.cells import read_number
from bot.imports.problems import CellError, FileError, printable
from bot.imports.source import Source
from bot.imports.text import read_lines
from bot.numbers import NumberError, Numbers

_PADDING = ' \t\r\n\xa0\x1a\u200b",;'


def read_number_list(file: IO[bytes], numbers: Numbers, most: int) -> list[str]:
    """All or nothing, since a list that was misread would text the wrong people."""
    found: list[str] = []
    with ExitStack() as cleanup:
        for line, row in read_lines(Source(file, cleanup)):
            cell = row.strip(_PADDING)
            is_heading = not found and not any(map(str.isdigit, cell))
            if is_heading or not cell:
                continue
            try:
                found.append(read_number(cell, numbers))
            except (CellError, NumberError) as error:
                raise FileError(f"line {line}: {printable(cell)}: {error}") from None
            if len(found) > most:
                raise FileError(f"the list has over {most} numbers, which is the limit")
    if not found:
        raise FileError("the list has no numbers")
    return found
