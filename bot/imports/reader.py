"""Reads a file as usage records or subscribers.

Only the form of each value is checked here. The ledger applies the rules.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from datetime import tzinfo
from pathlib import Path
from typing import IO, Any, Generic, NamedTuple, TypeVar

from bot.imports.cells.annotated import PADDING
from bot.imports.cells.simple import NULLS
from bot.imports.column_readers import LONGEST_CELL_CHARS, CellReader, ColumnReaders
from bot.imports.columns import SUBSCRIBER_COLUMNS, USAGE_COLUMNS, FileColumns
from bot.imports.errors import CellError, ReadError, Rejected
from bot.imports.feeds.profile import FeedProfile
from bot.imports.formats.source import Source
from bot.imports.mapping import TableRow
from bot.imports.summary import Summary
from bot.imports.table import FileTable
from bot.values.instants import InstantError
from bot.values.messages import Message
from bot.values.money import AmountError, format_amount
from bot.values.numbers import NumberError, Numbers
from storage.records import Instant, Opening, Profile, Subscriber, Usage

Record = TypeVar("Record")

_OPENING_COLUMNS = ("active_since", "opening_spent", "opening_carried", "barred")


class RecordType(NamedTuple, Generic[Record]):
    """A kind of file: its columns, and how their values make a record. An empty one is None."""

    columns: FileColumns
    build: Callable[[list[Any]], Record]


class ReceivedUsage(NamedTuple):
    """A usage record with the time at which the operator received it, if the file gives that."""

    usage: Usage
    received_at: Instant | None

    def fault(self, line: int) -> Rejected | None:
        """The check that the ledger would make, for the commands that run without one."""
        if self.usage.amount_micros >= 0 or self.usage.category == "credit":
            return None
        amount = format_amount(self.usage.amount_micros)
        return Rejected(line, "amount", amount, Message("only a credit may be negative"))


def _usage(values: list[Any]) -> Usage:
    return Usage._make((*values[:5], bool(values[5]), values[6]))


def _subscriber(values: list[Any]) -> Subscriber:
    given = dict(zip(SUBSCRIBER_COLUMNS.names, values, strict=True))
    msisdn, plan, limit_micros = given.pop("msisdn"), given.pop("plan"), given.pop("limit")
    opening = Opening._make(map(given.pop, _OPENING_COLUMNS))
    state = {name: given.pop(name) for name in ("options", "caps", "locked", "status")}
    state["next_limit_micros"] = given.pop("next_limit")
    del given["currency"]
    return Subscriber(msisdn, Profile(**given), plan, limit_micros, opening, **state)


USAGE = RecordType(USAGE_COLUMNS, _usage)
SUBSCRIBERS = RecordType(SUBSCRIBER_COLUMNS, _subscriber)
RECEIVED_USAGE = RecordType(
    USAGE_COLUMNS._replace(optional=("roaming", "replaces", "received_at", "currency")),
    lambda values: ReceivedUsage(_usage(values), values[7]),
)


class RecordReader(Generic[Record]):
    """Yields `(line, record)` or `Rejected` for each row, and raises `FileError` for the file.

    Nothing is read before the first row is asked for. A stream is left open. `feed` is the
    profile to read by. `zone` is the service's, and `given_zone` is the one from `--zone`. `now`
    may settle whether a date has its day or its month first. For `up_to`, see `Source`.
    """

    def __init__(
        self,
        file: Path | IO[bytes] | Source,
        record_type: RecordType[Record],
        numbers: Numbers,
        zone: tzinfo,
        *,
        feed: FeedProfile | None = None,
        given_zone: tzinfo | None = None,
        now: Instant | None = None,
        up_to: int | None = None,
    ) -> None:
        self._file, self._type, self._numbers, self._zone = file, record_type, numbers, zone
        self.feed, self._now, self._up_to = feed, now, up_to
        self._given_zone = given_zone
        self._cleanup = ExitStack()
        self._readers: ColumnReaders | None = None
        self._source: Source | None = None
        self._table: FileTable | None = None
        self._passed_over: list[str] = []
        self.columns: Collection[str] = ()  # those that the latest row has, filled or empty

    def __enter__(self) -> "RecordReader[Record]":
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def share_read(self) -> float:
        """From 0 to 1, for showing progress."""
        return self._source.position_bytes / (self._source.size_bytes or 1) if self._source else 0

    def has_column(self, name: str) -> bool:
        return name in self.columns

    def describe(self, summary: Summary) -> None:
        """Adds to the summary how the file was read. Call it after the last row."""
        summary.profile = self.feed.name if self.feed else ""
        if (table := self._table) and (readers := self._readers):
            summary.unknown_columns = list(table.mapping.unknown_columns)
            summary.left_out, summary.hidden_rows = table.left_out, table.hidden_rows
            summary.hidden_sheets = list(table.rows.hidden_sheets)
            summary.passed_over = self._passed_over
            summary.never_found = table.mapping.never_found()
            summary.zone_remarks = readers.zones.remarks()
            summary.mentions = [title.quoted for title in readers.titles.mentions]

    def open(self) -> tuple[FileTable, ColumnReaders]:
        """Finds the file's format, columns and titles. Iterating does this by itself."""
        if not (self._table and self._readers):
            file, columns, cleanup = self._file, self._type.columns, self._cleanup
            if isinstance(file, Path):
                file = cleanup.enter_context(file.open("rb"))
            self._source = file if isinstance(file, Source) else Source(file, cleanup, self._up_to)
            self._table = FileTable(self._source, columns, self.feed, cleanup)
            self._readers = ColumnReaders(
                self._table,
                columns.names,
                self._numbers,
                self._zone,
                self._given_zone,
                self._now,
                self.feed,
            )
        return self._table, self._readers

    def __iter__(self) -> Iterator[tuple[int, Record] | Rejected]:
        try:
            yield from self._records()
        except OSError as error:
            raise ReadError(
                Message("the file cannot be read: {cause}", cause=error.strerror or error)
            ) from error

    def _records(self) -> Iterator[tuple[int, Record] | Rejected]:
        table, column_readers = self.open()
        readers = list(map(column_readers.of, self._type.columns.names))
        for key, cells in table.mapping.passed_over().items():
            if not isinstance(next(self._read([(0, cells)], readers)), Rejected):
                self._passed_over.append(key)
        self.columns = table.mapping.known_columns
        rows = self._noting_columns(table) if table.mapping.columns_vary else table
        yield from self._read(rows, readers)

    def _noting_columns(self, table: FileTable) -> Iterator[TableRow]:
        for row in table:
            # Noted at once, since parsing a cell may start another pass, which changes them.
            self.columns = table.mapping.known_columns
            yield row

    def _read(
        self, rows: Iterable[TableRow], readers: list[CellReader]
    ) -> Iterator[tuple[int, Record] | Rejected]:
        names, required = self._type.columns.names, len(self._type.columns.required)
        build, no_values = self._type.build, [None] * len(names)
        for row in rows:
            if isinstance(row, Rejected):
                yield row
                continue
            line, texts = row
            values: list[Any] = no_values.copy()
            at = 0
            try:
                for at, text in enumerate(texts):
                    cell = text.strip(PADDING) if text and type(text) is str else text
                    if not cell:
                        if at < required:
                            raise CellError(Message("the value is missing"))
                    elif len(cell) > LONGEST_CELL_CHARS and not _may_be_long(names[at], cell):
                        raise CellError(
                            Message("over {count} characters long", count=LONGEST_CELL_CHARS)
                        )
                    elif at < required or cell not in NULLS:
                        values[at] = readers[at](cell)
            except (CellError, AmountError, InstantError, NumberError) as error:
                yield Rejected(line, names[at], texts[at], str(error))
            else:
                yield line, build(values)


def _may_be_long(column: str, cell: str) -> bool:
    """`saldobot lines` writes the caps as JSON, and its output can be loaded again."""
    return column == "caps" and len(cell) <= 16 * LONGEST_CELL_CHARS
