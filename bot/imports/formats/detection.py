"""Recognises a file's format by its content, since a name can mislead and a pipe has none."""

from itertools import islice

from bot.imports.errors import FileError
from bot.imports.formats.source import ZIP, Source
from bot.imports.formats.text import MAX_ROW_CHARS, TOP_ROWS, open_text, read_lines
from bot.values.messages import Message

# Formats that are not read, by the bytes that such a file begins with.
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": Message("an old or password-protected Excel file"),
    b"%PDF-": Message("a PDF document"),
    b"PAR1": Message("a Parquet file"),
    b"\x1f\x8b": Message("packed twice"),
    b"BZh9": Message("packed with bzip2"),
    b"\xfd7zXZ": Message("packed with xz"),
    b"\x28\xb5\x2f\xfd": Message("packed with Zstandard"),
    b"7z\xbc\xaf": Message("a 7-Zip archive"),
}


def is_workbook(source: Source) -> bool:
    """False means text. Raises `FileError` for an empty file, or a format that is neither."""
    head = source.head()
    if head.startswith(ZIP):
        return True
    for signature, what in _NOT_READ.items():
        if head.startswith(signature):
            raise FileError(
                Message(
                    "the file is {what}; use CSV, TSV, xlsx or JSON Lines, plain, gzip or zip",
                    what=what,
                )
            )
    with open_text(source) as text:
        if not text.read(MAX_ROW_CHARS).lstrip("\ufeff").strip():
            raise FileError(Message("the file is empty"))
    return False


def top_lines(source: Source) -> list[str]:
    return [line for _, line in islice(read_lines(source), TOP_ROWS) if line.strip()]
