"""JSON Lines, and the list of rows inside one JSON document."""

import json
from collections.abc import Iterator
from typing import Any

from bot.imports.cells.annotated import PADDING, NumberCell
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.formats.rows import (
    NO_MARGINS,
    FileRow,
    FileRows,
    Margins,
    TextRows,
    is_blank_line,
)
from bot.imports.formats.source import MIB, Source
from bot.imports.formats.text import TOO_LONG, open_text, too_long
from bot.values.messages import Message

MAX_DOCUMENT_BYTES = 64 * MIB

REPEATED_KEY = object()  # the value of a key that an object has twice
MISSING = object()
_NO_ROW = Message("not a JSON object or list")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        found = {}
        for key, value in pairs:
            found[key] = REPEATED_KEY if key in found else value
    return found


_decoder = json.JSONDecoder(
    parse_float=NumberCell, parse_int=NumberCell, parse_constant=str, object_pairs_hook=_object
)


def decode(text: str) -> Any:
    """A number comes as a `NumberCell`, with its digits as written, and never as a float."""
    try:
        return _decoder.decode(text.strip(PADDING + "\x1a"))
    except json.JSONDecodeError as error:
        if error.lineno > 1:
            cause = Message(
                "not JSON at line {row}, character {place}: {detail}",
                row=error.lineno,
                place=error.colno,
                detail=error.msg,
            )
        else:
            cause = Message(
                "not JSON at character {place}: {detail}", place=error.colno, detail=error.msg
            )
        raise CellError(cause) from None
    except RecursionError:
        raise CellError(Message("the JSON is nested too deeply")) from None


def read_document(source: Source, margins: Margins = NO_MARGINS) -> tuple[Any, list[str]]:
    """The document, and the lines that were skipped around it."""
    skip_first, skip_last, _ = margins
    if source.size_bytes > MAX_DOCUMENT_BYTES:
        most = MAX_DOCUMENT_BYTES // MIB
        raise FileError(
            Message(
                "one JSON document may be {most} MiB; split it, or export JSON Lines", most=most
            )
        )
    with open_text(source) as file:
        text, skipped = file.read().lstrip("\ufeff"), []
    if skip_first or skip_last:
        lines = [line for line in text.split("\n") if not is_blank_line(line)]
        end = max(skip_first, len(lines) - skip_last)
        text, skipped = "\n".join(lines[skip_first:end]), lines[:skip_first] + lines[end:]
    try:
        return decode(text), skipped
    except CellError as error:
        cause = str(error)
        if "Extra data" in cause:
            cause = Message("{cause}; for JSON Lines, leave records out", cause=cause)
        raise FileError(cause) from None


def follow_path(value: Any, path: str, steps: list[str]) -> Any:
    """The value at `path`, which `steps` holds split at its dots; or `MISSING`."""
    if type(value) is dict and path in value:  # a key may itself hold dots
        return value[path]
    for step in steps:
        if type(value) is dict:
            value = value.get(step, MISSING)
        elif type(value) is list and step.isdecimal() and len(step) < 10:
            value = value[int(step)] if int(step) < len(value) else MISSING
        elif value is not REPEATED_KEY:
            return None if value is None else MISSING
    return value


class JsonLinesRows(TextRows):
    """A row is an object or a list. With `needs_keys`, it is an object that is not empty."""

    def __init__(self, source: Source, margins: Margins, *, needs_keys: bool = False) -> None:
        super().__init__(source, margins)
        self._needs_keys = needs_keys

    def _filled_lines(self) -> Iterator[tuple[int, str]]:
        return (line for line in self.lines if not is_blank_line(line[1]))

    def begins_a_document(self) -> bool:
        first = next(self._filled_lines(), (0, ""))[1].strip()
        return first in ("[", "{") or first.startswith(("[{", "[ {"))

    def count(self) -> int:
        return sum(1 for _ in self._filled_lines())

    def __iter__(self) -> Iterator[FileRow]:
        for number, line in self._filled_lines():
            try:
                if too_long(line):
                    raise CellError(TOO_LONG)
                row = decode(line)
                if self._needs_keys and not (type(row) is dict and row):
                    raise CellError(Message("not a JSON object with keys"))
                if not isinstance(row, dict | list):
                    raise CellError(_NO_ROW)
            except CellError as error:
                yield Rejected(number, "", line.strip(), str(error))
            else:
                yield number, row

    def edge(self, is_last: bool) -> Any:
        return decode(self.lines.edge(is_last)[1])


class JsonDocumentRows(FileRows):
    """The list at `path`, held in memory. A row's line number is its place in the list, from 1."""

    def __init__(self, source: Source, margins: Margins, path: str) -> None:
        self._source, self._margins, self.path = source, margins, path
        self.document, self._skipped = read_document(source, margins)
        rows = follow_path(self.document, path, path.split(".")) if path else self.document
        if not isinstance(rows, list):
            raise FileError(
                Message(
                    'records = "{path}" leads to no list in this document', path=printable(path)
                )
            )
        self.records = rows

    def __iter__(self) -> Iterator[FileRow]:
        source, total = self._source, len(self.records)
        for place, row in enumerate(self.records, 1):
            source.position_bytes = source.size_bytes * place // total  # for the progress bar
            yield (place, row) if isinstance(row, dict | list) else Rejected(place, "", "", _NO_ROW)

    def edge(self, is_last: bool) -> Any:
        """If no line is skipped at that end, it is the document itself, which may hold a count."""
        if self._margins.skip_last if is_last else self._margins.skip_first:
            return decode(self._skipped[-1 if is_last else 0])
        return self.document

    def margin_lines(self) -> tuple[list[Any], list[Any]]:
        return self._skipped[: self._margins.skip_first], self._skipped[self._margins.skip_first :]
