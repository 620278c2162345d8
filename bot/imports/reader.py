"""A file as records. Only form is checked here; what the rules say of a record is the ledger's."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import tzinfo
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, Generic, NamedTuple, TypeVar

from bot.imports.cells import plain
from bot.imports.cells.amounts import decimal_mark_shown, read_amount
from bot.imports.cells.times import date_order_shown, read_time
from bot.imports.formats.detection import open_table
from bot.imports.formats.grid import Number, Table
from bot.imports.formats.header import SUBSCRIBER_COLUMNS, USAGE_COLUMNS, Columns
from bot.imports.formats.source import Source
from bot.imports.problems import CellError, ReadError, Rejected
from bot.values.instants import InstantError
from bot.values.money import AmountError
from bot.values.numbers import NumberError, Numbers
from storage.records import Instant, Profile, Subscriber, Usage

Record = TypeVar("Record")

_LONGEST_CELL_CHARS = 256
_PADDING = " \t\n\r\x00\xa0\u2007\u202f\u3000\u200b\ufeff"


class Form(NamedTuple, Generic[Record]):
    """A kind of file: its columns, and the record made of their values (None where empty)."""

    columns: Columns
    build: Callable[[list[Any]], Record]


class Arrival(NamedTuple):
    """A usage record, and when the operator received it if the file tells."""

    usage: Usage
    received_at: Instant | None


def _usage(values: list[Any]) -> Usage:
    return Usage._make((*values[:5], bool(values[5]), None))


def _subscriber(values: list[Any]) -> Subscriber:
    given = dict(zip(SUBSCRIBER_COLUMNS.names, values, strict=True))
    msisdn, plan, limit_micros = given.pop("msisdn"), given.pop("plan"), given.pop("limit")
    return Subscriber(msisdn, Profile(**given), plan, limit_micros)


USAGE = Form(USAGE_COLUMNS, _usage)
SUBSCRIBERS = Form(SUBSCRIBER_COLUMNS, _subscriber)
ARRIVALS = Form(
    USAGE_COLUMNS._replace(optional=(*USAGE_COLUMNS.optional, "received_at")),
    lambda values: Arrival(_usage(values), values[-1]),
)


class Reader(Generic[Record]):
    """Yields `(line, record)` or `Rejected` for each row, and raises `FileError` for the file.

    Nothing is read before the first row is asked for. A stream is left open.
    """

    def __init__(
        self, file: Path | IO[bytes], form: Form[Record], numbers: Numbers, zone: tzinfo
    ) -> None:
        self._file = file
        self._form = form
        self._numbers = numbers
        self._zone = zone
        self._cleanup = ExitStack()
        self._source: Source | None = None
        self._table: Table | None = None

    def __enter__(self) -> "Reader[Record]":
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def share_read(self) -> float:
        """From 0 to 1, for showing progress."""
        return self._source.position_bytes / self._source.size_bytes if self._source else 0

    @property
    def unknown_columns(self) -> list[str]:
        return self._table.unknown_columns if self._table else []

    def __iter__(self) -> Iterator[tuple[int, Record] | Rejected]:
        try:
            file = self._file
            stream = (
                self._cleanup.enter_context(file.open("rb")) if isinstance(file, Path) else file
            )
            self._source = Source(stream, self._cleanup)
            self._table = open_table(self._source, self._form.columns, self._cleanup)
            yield from self._records(self._table)
        except OSError as error:
            raise ReadError(f"the file cannot be read: {error.strerror or error}") from error

    def _records(self, table: Table) -> Iterator[tuple[int, Record] | Rejected]:
        names, required = self._form.columns.names, len(self._form.columns.required)
        readers = [self._cell_reader(table, name) for name in names]
        build = self._form.build
        for row in table:
            if isinstance(row, Rejected):
                yield row
                continue
            line, texts = row
            values: list[Any] = []
            try:
                for read, text in zip(readers, texts, strict=True):
                    cell = text if type(text) is Number else text.strip(_PADDING)
                    if len(cell) > _LONGEST_CELL_CHARS:
                        raise CellError(f"over {_LONGEST_CELL_CHARS} characters long")
                    if not cell and len(values) < required:
                        raise CellError("the value is missing")
                    values.append(read(cell) if cell else None)
            except (CellError, AmountError, InstantError, NumberError) as error:
                yield Rejected(line, names[len(values)], texts[len(values)], str(error))
            else:
                yield line, build(values)

    def _cell_reader(self, table: Table, name: str) -> Callable[[str], object]:
        numbers, zone = self._numbers, self._zone
        settle = partial(_settle, table, self._form.columns.names.index(name))
        match name:
            case "msisdn" | "owner":
                return lambda cell: plain.read_number(cell, numbers)
            case "amount" | "limit":
                # The format may vouch for its own decimal mark, but never for thousands.
                usual = table.usual_decimal_mark
                mark = cache(
                    lambda seen: settle(decimal_mark_shown, seen if seen == usual else None)
                )
                return lambda cell: read_amount(cell, mark)
            case "occurred_at" | "received_at":
                order = cache(lambda: settle(date_order_shown, None))
                return lambda cell: read_time(cell, zone, order)
            case "category" | "kind" | "customer":
                return plain.word_reader(name)
        return _PLAIN_READERS[name]


_PLAIN_READERS: dict[str, Callable[[str], object]] = {
    "id": plain.read_id,
    "roaming": plain.read_flag,
    "marketing": plain.read_flag,
    "language": plain.read_language,
    "cycle_day": plain.read_cycle_day,
    "services": plain.read_services,
    "plan": str,
}


def _settle(
    table: Table, at: int, shown_by: Callable[[str], str | None], usual: str | None
) -> str | None:
    """Read one column through, for the habit that its values prove. None if they disagree."""
    habits: set[str] = set()
    for row in table:
        if isinstance(row, Rejected) or len(text := row[1][at]) > _LONGEST_CELL_CHARS:
            continue
        if habit := shown_by(text):
            habits.add(habit)
            if len(habits) > 1:
                return None
    return habits.pop() if habits else usual
