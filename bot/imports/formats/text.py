"""Decodes a text file into numbered lines, whatever its encoding and its line endings."""

import codecs
import io
from collections.abc import Iterator

from bot.imports.errors import FileError
from bot.imports.formats.source import Source
from bot.values.messages import Message

MAX_ROW_CHARS = 65_536
TOP_ROWS = 100  # the titles and the header must be within this many rows
TOO_LONG = Message(
    "the row is over {count} characters long, which is the limit", count=MAX_ROW_CHARS
)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_FALLBACK = "saldobot-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Only the bytes that are not valid UTF-8 are read as Windows-1252. So a file that was joined from
# parts in both encodings is read correctly too.
codecs.register_error(_FALLBACK, _as_windows_1252)


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def open_text(source: Source) -> io.TextIOWrapper:
    encoding = _encoding(source.head())
    return io.TextIOWrapper(
        source.open(), encoding, _FALLBACK if encoding == "utf-8" else "replace"
    )


def read_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Each line keeps its "\\n". One over the limit is cut, in a way that `too_long` detects."""
    with open_text(source) as text:
        number = 0
        while line := text.readline(MAX_ROW_CHARS + 1):
            number += 1
            if number == 1 and too_long(line):
                raise FileError(Message("line {row}: {cause}", row=1, cause=TOO_LONG))
            # Where files were joined end to end, each part may begin with a byte-order mark.
            yield number, line.lstrip("\ufeff") if len(line) <= MAX_ROW_CHARS else line
            while line and line[-1] != "\n":
                line = text.readline(MAX_ROW_CHARS)


def too_long(line: str) -> bool:
    return len(line) > MAX_ROW_CHARS and line[-1] != "\n"
