"""Finding the row of column names, and where each column stands."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from bot.imports.cells.column_words import fold, words
from bot.imports.problems import FileError, printable

HEADER_WITHIN_ROWS = 100

# Only euros: "amount (cents)" must not pass for "amount".
_EURO_UNIT = re.compile(r"[,/(\[]?(?:€|eur|euroa?|euros)[)\]]?$")
_LONGEST_NAME_CHARS = 60


class Columns(NamedTuple):
    """The columns of one kind of file. `topic` is their table in `columns.toml`."""

    topic: str
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional

    def name_of(self, heading: str) -> str | None:
        if len(heading) > _LONGEST_NAME_CHARS:
            return None
        name = words(self.topic).get(_EURO_UNIT.sub("", fold(heading)))
        return name if name in self.names else None

    def found_in(self, headings: Iterable[str]) -> set[str]:
        return {name for heading in headings if (name := self.name_of(heading))}


USAGE_COLUMNS = Columns(
    "usage_columns", ("id", "msisdn", "amount", "category", "occurred_at"), ("roaming",)
)
SUBSCRIBER_COLUMNS = Columns(
    "subscriber_columns",
    ("msisdn",),
    (
        *("language", "cycle_day", "owner", "kind", "customer", "services", "marketing"),
        *("plan", "limit"),
    ),
)


class HeaderError(FileError):
    """The rows hold no usable column names."""


class Layout:
    """Where a header puts each column."""

    def __init__(self, headings: Sequence[str], columns: Columns) -> None:
        self.width = len(headings)
        self.places: dict[str, int] = {}
        for name in columns.names:
            places = [at for at, text in enumerate(headings) if columns.name_of(text) == name]
            if len(places) > 1:
                both = " and ".join(f'"{printable(headings[at].strip())}"' for at in places[:2])
                raise FileError(f"the columns {both} both mean {name}; rename or remove one")
            if places:
                self.places[name] = places[0]
        self.named_width = max((at + 1 for at, text in enumerate(headings) if text), default=0)
        self.unknown = [
            printable(text.strip())
            for text in headings
            if text.strip() and not columns.name_of(text)
        ]
        wanted = [self.places.get(name, -1) for name in columns.names]
        # Given one place, itemgetter would return the cell bare.
        self._pick = itemgetter(*wanted) if len(wanted) > 1 else lambda cells: (cells[wanted[0]],)

    def pick(self, cells: list[str]) -> tuple[str, ...]:
        """A row's cells in the order of `Columns.names`, empty where the file has none."""
        picked: tuple[str, ...] = self._pick(cells + [""] * max(1, self.width + 1 - len(cells)))
        return picked


@dataclass(frozen=True)
class Header:
    line: int
    headings: list[str]
    known: set[str]


def likeliest_header(rows: Iterable[tuple[int, list[str]]], columns: Columns) -> Header:
    """The first of the rows that name the most columns; titles above it name few or none."""
    candidates = (Header(line, cells, columns.found_in(cells)) for line, cells in rows)
    return max(candidates, key=lambda header: len(header.known), default=Header(0, [], set()))


def check_header(header: Header, columns: Columns) -> None:
    missing = ", ".join(name for name in columns.required if name not in header.known)
    if not header.known:
        raise HeaderError(f"no column names in the first {HEADER_WITHIN_ROWS} rows; need {missing}")
    if missing:
        found = printable(", ".join(filter(None, header.headings)), 200)
        raise HeaderError(f"line {header.line}: no column for {missing}; found {found}")
    check_kind(header.headings, columns)


def check_kind(headings: Sequence[str], columns: Columns) -> None:
    """Any usage file has the one column that a subscriber file needs, but is not one."""
    is_usage = USAGE_COLUMNS.found_in(headings).issuperset(USAGE_COLUMNS.required)
    if is_usage and columns.topic != USAGE_COLUMNS.topic:
        raise HeaderError("these are the columns of usage, not of subscribers")
