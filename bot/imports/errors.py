"""What can be wrong with a file, a row or a cell."""

from typing import NamedTuple

_SHOWN_CHARS = 80


class FileError(Exception):
    """The file as a whole cannot be read. The message names the cause, and the cure if any."""


class ReadError(FileError):
    """The file may be sound, but the system failed to read or spool it, or doubts its clock."""


class CellError(ValueError):
    """One cell is not a value of its column."""


class Rejected(NamedTuple):
    """A row that was left out. `column` and `value` are empty when no one cell is at fault."""

    line: int
    column: str
    value: str
    cause: str


def printable(text: str, most_chars: int = _SHOWN_CHARS) -> str:
    """Shorten a file's text and disarm its control characters, for a terminal or a report."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most_chars])
    return shown + "..." if len(text) > most_chars else shown
