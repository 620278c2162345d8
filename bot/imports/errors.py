"""The importer's errors: for a whole file, for one row and for one cell.

Give each its cause as a `Message`, so that the console can translate it.
"""

from typing import NamedTuple

_SHOWN_CHARS = 80


class FileError(Exception):
    """The whole file is refused. The message names the cause, and what to do about it."""


class HeaderError(FileError):
    """The file has no row with the column names that are needed."""


class ReadError(FileError):
    """The file may be fine, and can be tried again: a disk failed, or the clock is in doubt."""


class CellError(ValueError):
    """A cell's text is not a valid value for its column."""


class Rejected(NamedTuple):
    """A row that was not loaded. `column` and `value` are empty if no single cell is at fault."""

    line: int
    column: str
    value: str
    cause: str


class UnreadRow(Rejected):
    """A row on a sheet that was not read."""

    cells: list[str]


def printable(text: str, most_chars: int = _SHOWN_CHARS) -> str:
    """Shortens text from a file and escapes its control characters, so that it is safe to show."""
    if len(text) <= most_chars and text.isprintable():
        return text  # unchanged, so that a Message can still be translated
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most_chars])
    return shown + "..." if len(text) > most_chars else shown
