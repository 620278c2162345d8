"""JSON Lines: one object a line, its keys being column names."""

import json
from collections.abc import Iterator
from functools import lru_cache

from bot.imports.cells.annotated import Number
from bot.imports.columns import FileColumns, Layout, check_kind
from bot.imports.errors import FileError, Rejected
from bot.imports.formats.grid import Table, TableRow, is_blank
from bot.imports.formats.source import Source
from bot.imports.formats.text import TOO_LONG, read_lines, too_long

_MOST_UNKNOWN_KEYS = 20

# Numbers keep their digits, and objects stay pairs so that a repeated key is seen.
_decode = json.JSONDecoder(
    parse_float=Number, parse_int=Number, parse_constant=str, object_pairs_hook=tuple
).decode


class JsonLinesTable(Table):
    usual_decimal_mark = "."
    rows_name_columns = True

    def __init__(self, source: Source, columns: FileColumns) -> None:
        super().__init__()
        self._source = source
        self._columns = columns
        self._layout_of = lru_cache(maxsize=32)(self._make_layout)

    def _make_layout(self, keys: tuple[str, ...]) -> Layout:
        layout = Layout(keys, self._columns)
        check_kind(keys, self._columns)
        unknown = dict.fromkeys(self.unknown_columns + layout.unknown)
        self.unknown_columns = list(unknown)[:_MOST_UNKNOWN_KEYS]
        return layout

    def __iter__(self) -> Iterator[TableRow]:
        for number, line in read_lines(self._source):
            if too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
            elif not is_blank(line.strip()):
                yield self._row(number, line.strip())

    def _row(self, number: int, line: str) -> TableRow:
        try:
            pairs = _decode(line)
        except json.JSONDecodeError as error:
            return Rejected(number, "", line, f"not JSON at character {error.colno}: {error.msg}")
        except RecursionError:
            return Rejected(number, "", line, "the JSON is nested too deeply")
        if not isinstance(pairs, tuple) or not pairs:
            return Rejected(number, "", line, "not a JSON object with keys")
        keys, values = zip(*pairs, strict=True)
        try:
            layout = self._layout_of(keys)
        except FileError as error:
            return Rejected(number, "", "", str(error))
        self.known_columns = layout.places
        cells = list(values)
        for name, at in layout.places.items():
            if not isinstance(cells[at], str):
                cells[at] = _as_text(name, cells[at])
                if cells[at] is None:
                    return Rejected(number, name, "", "not a JSON string or number")
        return number, layout.pick(cells)


def _as_text(column: str, value: object) -> str | None:
    if value is None:
        return ""
    if isinstance(value, bool) and column not in ("id", "replaces"):
        return str(value).lower()
    if isinstance(value, list) and column == "services":
        return ",".join(map(str, value)) or "none"
    return None
