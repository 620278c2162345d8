"""Recognises a file's format by its content, since a name can mislead and a pipe has none."""

import re
from itertools import islice

from bot.imports.errors import FileError, HeaderError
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
# The same for text, by a pattern that is looked for in its first lines.
_TEXT_NOT_READ = (
    (r"(?i)\A\s*(?:<!doctype html|<html|<table)", Message("an HTML page")),
    (r"\A\s*<(?:\?xml|!|[A-Za-z][\w:.-]*(?:/?>|\s+[\w:.-]+=))", Message("XML")),
    (r"(?m)^\s+Acct-[A-Za-z-]+ ?= ", Message("a RADIUS detail file")),
    (r"(?im)^(?:insert into|create table|copy \S+ .*from stdin)", Message("an SQL dump")),
    (r"\A(?:---\s*\n)?(?:[\w-]+:\s*\n)?\s*- [\w-]+: .*\n\s+[\w-]+: ", Message("YAML")),
    (
        r"(?m)(?:^[ \t]*[A-Za-z][\w .-]{0,40}(?:=|: ).*\n){8}|^(?:\S+ ){0,6}(?:\w+=\S* +){3}\w+=",
        Message("a log of name=value pairs"),
    ),
    (r"(?s)(?:[\x01-\x08\x0e-\x19].{0,40}?){4}", Message("binary, as ASN.1 and TAP3 are")),
)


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


def refuse_unread_text(source: Source) -> None:
    """Raises `HeaderError` if the text is in a known format that no profile can read either."""
    top = "".join(line[:500].removesuffix("\n") + "\n" for line in top_lines(source))
    for pattern, what in _TEXT_NOT_READ:
        if re.search(pattern, top):
            raise HeaderError(
                Message(
                    "the file is {what}, which is not read; convert it to CSV or JSON Lines",
                    what=what,
                )
            )
