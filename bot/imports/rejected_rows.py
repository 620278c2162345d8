"""Writes a file's rejected rows as a new file, to be corrected and loaded in the same way.

Only the line numbers are noted during a load. The rows are copied afterwards, in a second pass
through the file, so a load that rejects nothing pays nothing.

The new file must mean what the old one did. So it also gets the headings, the zone that a title
stated, and the first and last lines that a profile skips, with their counts corrected.
"""

import csv
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, TypeAlias

from bot.imports.cells.annotated import NumberCell
from bot.imports.errors import Rejected, UnreadRow
from bot.imports.feeds.mapping import ProfileMapping
from bot.imports.feeds.profile import REJECTED_ROWS
from bot.imports.feeds.references import CellReferences
from bot.imports.feeds.templates import span_of
from bot.imports.formats.delimited import DelimitedRows, guard_formulas
from bot.imports.formats.json_rows import REPEATED_KEY, JsonDocumentRows, JsonLinesRows, decode
from bot.imports.formats.rows import FixedWidthRows, UnendedCells, is_blank
from bot.imports.mapping import ColumnMapping
from bot.imports.named_columns import GridMapping
from bot.imports.reader import RecordReader

ENDINGS = _CSV, _JSON, _JSON_LINES, _TEXT = [
    f"{REJECTED_ROWS}.{kind}" for kind in ("csv", "json", "jsonl", "txt")
]

_PutCount: TypeAlias = Callable[[Any, str, int, bool], Any]
"""Takes a margin's line, a reference, a count and whether it is the last line. Returns the line."""


class RejectedRows:
    """Give `note` every rejected row of a load, and then call `write`."""

    def __init__(self) -> None:
        # On disk, so that memory does not grow. `write` may run in another thread.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute("CREATE TABLE rejected (line INTEGER PRIMARY KEY)")

    def close(self) -> None:
        self._db.close()

    def note(self, row: Rejected) -> None:
        if not isinstance(row, UnreadRow):  # its line number is another sheet's
            self._db.execute("INSERT OR IGNORE INTO rejected VALUES (?)", (row.line,))

    def write(self, reader: RecordReader[Any], out: IO[str]) -> str:
        """Returns the ending for the new file's name, such as ".rejected-rows.csv".

        `reader` is the one that read the file. `out` is a UTF-8 stream that was opened with
        `newline=""`. This may read the whole file again, so call it in a thread.
        """
        table, _ = reader.open()
        rows = table.rows
        if isinstance(rows, JsonDocumentRows):
            self._write_document(reader, rows, out)
            return _JSON
        if isinstance(rows, JsonLinesRows | FixedWidthRows):
            self._write_lines(reader, rows, out)
            return _JSON_LINES if isinstance(rows, JsonLinesRows) else _TEXT
        self._write_table(reader, out)
        return _CSV

    def _count(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM rejected").fetchone()[0])

    def _marked(self, rows: Iterable[Any]) -> Iterator[tuple[Any, bool]]:
        """Each row, and whether it was rejected, up to the last rejected one."""
        lines = (line for (line,) in self._db.execute("SELECT line FROM rejected ORDER BY line"))
        wanted = next(lines, None)
        for row in rows:
            while wanted is not None and wanted < row[0]:
                wanted = next(lines, None)
            if wanted is None:
                return
            yield row, row[0] == wanted

    def _write_table(self, reader: RecordReader[Any], out: IO[str]) -> None:
        table, readers = reader.open()
        rows, mapping, feed = table.rows, table.mapping, reader.feed
        separator, quote = (feed.separator, feed.quote) if feed else (",", '"')
        if isinstance(rows, DelimitedRows):
            separator = rows.separator
        writer = _CsvWriter(out, separator, quote)
        headings: list[str] | None = None
        if isinstance(mapping, GridMapping):
            for zone in readers.zones.stated_zones():
                writer.write([f"Time zone: {zone}"])
            headings = mapping.header.headings
        elif isinstance(mapping, ProfileMapping) and isinstance(mapping.references, CellReferences):
            headings = mapping.references.headings
        count = self._count() + sum(1 for _ in rows.unread_rows())
        head, tail = _margins(reader, count, partial(_put_in_cell, mapping))
        writer.write_margin(head)
        if headings is not None:
            writer.write(headings)
        written_headings, places = headings, mapping.value_places(headings)

        def write_row(cells: list[str]) -> None:
            plain = type(cells)(cells)
            if rows.has_typed_dates and headings:  # only a sheet's rows may vary in length
                width = len(headings)
                plain += [""] * (width - len(plain))
                if not feed or is_blank(plain[width:]):  # a profile rejects a cell with no heading
                    del plain[width:]
            for name, at in places.items():
                if at < len(cells):
                    plain[at] = readers.standing_alone(name, cells[at])
            writer.write(plain)

        for row, is_rejected in self._marked(rows):
            if isinstance(row, Rejected):
                if is_rejected:
                    writer.write_line(row.value)
            elif is_rejected:
                if headings is not None and headings != written_headings:
                    writer.write(written_headings := headings)
                write_row(row[1])
            elif isinstance(mapping, GridMapping) and mapping.is_header(row[1]):
                headings, places = row[1], mapping.value_places(row[1])  # a joined file's own
        for unread in rows.unread_rows():
            write_row(unread.cells)
        writer.write_margin(tail)

    def _write_lines(
        self, reader: RecordReader[Any], rows: JsonLinesRows | FixedWidthRows, out: IO[str]
    ) -> None:
        put = _put_in_json_line if isinstance(rows, JsonLinesRows) else _put_in_span
        head, tail = _margins(reader, self._count(), put)
        lines = (line for (_, line), is_rejected in self._marked(rows.lines) if is_rejected)
        for part in (head, lines, tail):
            out.writelines(line.removesuffix("\n") + "\n" for line in part)

    def _write_document(
        self, reader: RecordReader[Any], rows: JsonDocumentRows, out: IO[str]
    ) -> None:
        numbered = enumerate(rows.records, 1)
        kept = [row for (_, row), is_rejected in self._marked(numbered) if is_rejected]
        document = _with_value(rows.document, rows.path, kept)
        head, tail = _margins(reader, len(kept), _put_in_json_line)
        for is_last, reference in _count_references(reader):
            if not (tail if is_last else head):  # the count is in the document itself
                document = _with_value(document, reference, NumberCell(len(kept)))
        out.writelines(line + "\n" for line in (*head, _as_json(document), *tail))


class _CsvWriter:
    def __init__(self, out: IO[str], separator: str, quote: str) -> None:
        out.write("\ufeff")  # without it, Excel assumes a legacy code page
        self._out = out
        self._csv = csv.writer(out, delimiter=separator, quotechar=quote)
        self._unended = csv.writer(out, delimiter=separator, quotechar=quote, lineterminator="")

    def write(self, cells: list[str]) -> None:
        # A row that the file's end has cut must still look cut, or it might load as it is.
        writer = self._unended if type(cells) is UnendedCells else self._csv
        writer.writerow(map(guard_formulas, cells))

    def write_line(self, line: str) -> None:
        """For a line that is not split into cells."""
        self._out.write(guard_formulas(line.removesuffix("\n")) + "\r\n")

    def write_margin(self, lines: list[Any]) -> None:
        for line in lines:
            if isinstance(line, str):
                self.write_line(line)
            else:
                self.write(list(line))


def _margins(reader: RecordReader[Any], count: int, put: _PutCount) -> tuple[list[Any], list[Any]]:
    """The lines that the profile skips at each end, with `count` in place of the file's own."""
    head, tail = reader.open()[0].rows.margin_lines()
    for is_last, reference in _count_references(reader):
        if lines := tail if is_last else head:
            at = -1 if is_last else 0
            lines[at] = put(lines[at], reference, count, is_last)
    return head, tail


def _count_references(reader: RecordReader[Any]) -> Iterator[tuple[bool, str]]:
    """Whether each count is in the last line, and the reference that holds it."""
    if feed := reader.feed:
        for is_last, text in ((False, feed.count_in_first), (True, feed.count_in_last)):
            if text and len(references := feed.template(text).references) == 1:
                yield is_last, references[0]


def _put_in_cell(mapping: ColumnMapping, _: Any, reference: str, count: int, is_last: bool) -> Any:
    assert isinstance(mapping, ProfileMapping) and isinstance(mapping.references, CellReferences)
    cells = list(mapping.rows.edge(is_last))
    cells[mapping.references.place(reference)] = str(count)
    return cells


def _put_in_span(line: str, reference: str, count: int, _: bool) -> str:
    span = span_of(reference)
    return line[: span.start] + str(count).zfill(span.stop - span.start) + line[span.stop :]


def _put_in_json_line(line: str, reference: str, count: int, _: bool) -> str:
    return _as_json(_with_value(decode(line), reference, NumberCell(count)))


def _with_value(node: Any, path: str, value: Any) -> Any:
    """A copy of a JSON value in which `path`, which exists, leads to `value`."""
    if not path:
        return value
    if isinstance(node, dict) and path in node:  # a key may itself hold dots
        return node | {path: value}
    step, _, rest = path.partition(".")
    key = int(step) if isinstance(node, list) else step
    changed = node.copy()
    changed[key] = _with_value(node[key], rest, value)
    return changed


def _as_json(value: Any) -> str:
    """Numbers keep the digits that they had. Each object in a list gets a line of its own."""
    if isinstance(value, dict):
        # The values of a repeated key are not kept. It is written twice, to be rejected again.
        pairs = (
            f"{json.dumps(key)}: {_as_json(inner)}"
            for key, inner in value.items()
            for _ in range(2 if inner is REPEATED_KEY else 1)
        )
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        comma = ",\n" if value and isinstance(value[0], dict) else ", "
        return "[" + comma.join(map(_as_json, value)) + "]"
    if isinstance(value, NumberCell):
        return value
    return json.dumps(None if value is REPEATED_KEY else value)
