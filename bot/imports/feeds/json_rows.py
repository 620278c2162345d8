"""JSON Lines, or the list of rows in one JSON document: a value is at a path."""

import json
from collections.abc import Iterator
from typing import Any

from bot.imports.cells.annotated import PADDING, Number
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.body import Body, Row, is_blank_line, text_margins
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import Getter
from bot.imports.formats.source import MIB, Source
from bot.imports.formats.text import TOO_LONG, open_text, too_long

MAX_DOCUMENT_BYTES = 64 * MIB

_TWICE = object()  # in place of the values of a repeated key
_MISSING = object()
_NO_ROW = "not a JSON object or list"


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        found = {}
        for key, value in pairs:
            found[key] = _TWICE if key in found else value
    return found


_decoder = json.JSONDecoder(
    parse_float=Number, parse_int=Number, parse_constant=str, object_pairs_hook=_object
)


def decode(text: str) -> Any:
    """Numbers keep their digits."""
    try:
        return _decoder.decode(text.strip(PADDING + "\x1a"))
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " * (error.lineno > 1)
        raise CellError(f"not JSON at {line}character {error.colno}: {error.msg}") from None
    except RecursionError:
        raise CellError("the JSON is nested too deeply") from None


def read_document(source: Source, skip_first: int = 0, skip_last: int = 0) -> tuple[Any, list[str]]:
    """The document, and the lines that were skipped around it."""
    if source.size_bytes > MAX_DOCUMENT_BYTES:
        most = MAX_DOCUMENT_BYTES // MIB
        raise FileError(f"one JSON document may be {most} MiB; split it, or export JSON Lines")
    with open_text(source) as file:
        text, skipped = file.read().lstrip("\ufeff"), []
    if skip_first or skip_last:
        lines = [line for line in text.split("\n") if not is_blank_line(line)]
        end = max(skip_first, len(lines) - skip_last)
        text, skipped = "\n".join(lines[skip_first:end]), lines[:skip_first] + lines[end:]
    try:
        return decode(text), skipped
    except CellError as error:
        cure = "; for JSON Lines, leave records out" * ("Extra data" in str(error))
        raise FileError(f"{error}{cure}") from None


def _follow(value: Any, path: str, steps: list[str]) -> Any:
    if type(value) is dict and path in value:  # also a flat key with dots in it
        return value[path]
    for step in steps:
        if type(value) is dict:
            value = value.get(step, _MISSING)
        elif type(value) is list and step.isdecimal() and len(step) < 10:
            value = value[int(step)] if int(step) < len(value) else _MISSING
        elif value is not _TWICE:
            return None if value is None else _MISSING
    return value


class _JsonBody(Body):
    def __init__(self) -> None:
        self._was_found: dict[str, bool] = {}

    def never_found(self) -> list[str]:
        return [reference for reference, was_found in self._was_found.items() if not was_found]

    def getter(self, reference: str) -> Getter:
        steps, was_found = reference.split("."), self._was_found

        def get(row: Any) -> str:
            value = _follow(row, reference, steps)
            if value is _MISSING:
                was_found.setdefault(reference, False)
                return ""
            was_found[reference] = True
            if type(value) is str:
                return value.strip(PADDING)
            if type(value) is Number:
                return value
            if value is None or type(value) is bool:
                return "" if value is None else str(value).lower()
            what = "is given twice" if value is _TWICE else "is a list or an object, not a value"
            raise CellError(f"{{{printable(reference)}}} {what}")

        return get


class JsonLinesBody(_JsonBody):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        super().__init__()
        self._margins = text_margins(source, feed)
        first = next(self._lines(), (0, ""))[1].strip()
        if first in ("[", "{") or first.startswith(("[{", "[ {")):
            raise FileError("the file is one JSON document; give the path to its rows in records")

    def _lines(self) -> Iterator[tuple[int, str]]:
        return (line for line in self._margins.between() if not is_blank_line(line[1]))

    def count_rows(self) -> int:
        return sum(1 for _ in self._lines())

    def rows(self) -> Iterator[Row]:
        for number, line in self._lines():
            try:
                if too_long(line):
                    raise CellError(TOO_LONG)
                if not isinstance(row := decode(line), dict | list):
                    raise CellError(_NO_ROW)
            except CellError as error:
                yield Rejected(number, "", line, str(error))
            else:
                yield number, row

    def edge(self, is_last: bool) -> Any:
        return decode(self._margins.edge(is_last)[1])


class JsonDocumentBody(_JsonBody):
    """A row's line is its place in the list, from 1."""

    def __init__(self, source: Source, feed: FeedProfile) -> None:
        super().__init__()
        self._source, self._feed = source, feed
        self._document, self._skipped = read_document(source, feed.skip_first, feed.skip_last)
        path = feed.records or ""
        rows = _follow(self._document, path, path.split(".")) if path else self._document
        if not isinstance(rows, list):
            raise FileError(f'records = "{printable(path)}" leads to no list in this document')
        self._rows = rows

    def rows(self) -> Iterator[Row]:
        source, total = self._source, len(self._rows)
        for place, row in enumerate(self._rows, 1):
            source.position_bytes = source.size_bytes * place // total  # for the progress bar
            yield (place, row) if isinstance(row, dict | list) else Rejected(place, "", "", _NO_ROW)

    def edge(self, is_last: bool) -> Any:
        """Without lines around it, the document itself may tell its count."""
        if self._feed.skip_last if is_last else self._feed.skip_first:
            return decode(self._skipped[-1 if is_last else 0])
        return self._document
