"""The columns of usage and subscriber files, and how a row of headings is matched to them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from operator import itemgetter
from typing import NamedTuple

from bot.imports.cells.annotated import PADDING, AmbiguousNumberCell, QualifiedCell, ZonedCell
from bot.imports.cells.simple import is_euro
from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import ZONE_NAME, named_zone
from bot.imports.errors import FileError, HeaderError, printable
from bot.imports.formats.text import TOP_ROWS
from bot.values.messages import Message

# A heading may end in a unit, but only in euros: "amount (cents)" is not the column "amount".
_EURO_UNIT = re.compile(r"[,/(\[]?(?:€|eur|euroa?|euros)[)\]]?$")
_BRACKETS = re.compile(r"[()\[\],/]")
_ENDING_IN_BRACKETS = re.compile(r"\([^()]*\)\s*$")
_LONGEST_NAME_CHARS = 60

TIME_COLUMNS = ("occurred_at", "received_at", "active_since")
LIMIT_COLUMNS = ("limit", "next_limit")
MONEY_COLUMNS = ("amount", *LIMIT_COLUMNS, "opening_spent", "opening_carried", "spent")


class FileColumns(NamedTuple):
    """The columns of one kind of file. `topic` is their table in `columns.toml`."""

    topic: str
    required: tuple[str, ...]
    optional: tuple[str, ...]  # `currency`, if it is one of them, must be the last

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional

    def name_of(self, heading: str) -> str | None:
        return self.read(heading)[0]

    def read(self, heading: str) -> tuple[str | None, tzinfo | None]:
        """The column that a heading names, and the zone that it gives to a column of times."""
        if len(heading) > _LONGEST_NAME_CHARS:
            return None, None
        known = words(self.topic)
        if (name := known.get(_EURO_UNIT.sub("", fold(heading)))) in self.names:
            return name, None
        if named := ZONE_NAME.search(heading):
            name = known.get(fold(_BRACKETS.sub("", heading.replace(named[0], ""))))
            if name in TIME_COLUMNS and name in self.names and (zone := named_zone(named)):
                return name, zone
        return None, None

    def found_in(self, headings: Iterable[str]) -> set[str]:
        return {name for heading in headings if (name := self.name_of(heading))}


USAGE_COLUMNS = FileColumns(
    "usage_columns",
    ("id", "msisdn", "amount", "category", "occurred_at"),
    ("roaming", "replaces", "currency"),
)
SUBSCRIBER_COLUMNS = FileColumns(
    "subscriber_columns",
    ("msisdn",),
    (
        *("language", "cycle_day", "owner", "kind", "customer", "services", "marketing"),
        *("plan", "limit", "active_since", "opening_spent", "opening_carried", "barred"),
        *("next_limit", "options", "caps", "locked", "status"),
        *("name", "reference", "contacts", "user_may_continue"),
        "currency",
    ),
)


class Layout:
    """The place of each column under one header."""

    def __init__(self, headings: Sequence[str], columns: FileColumns) -> None:
        self.width = len(headings)
        self.places: dict[str, int] = {}
        self._zones: dict[int, tzinfo] = {}  # by the place in a picked row
        self._more_currencies: list[int] = []
        meant = [columns.read(text) for text in headings]
        for picked_at, name in enumerate(columns.names):
            places = [at for at, (column, _) in enumerate(meant) if column == name]
            # "Time (UTC)" beside "Time" is the same time again.
            places = [at for at in places if meant[at][1] is None] or places
            if name == "currency":  # there may be several, since each must say euro
                self._more_currencies = places[1:]
            elif len(places) > 1:
                raise FileError(same_meaning(headings[places[0]], headings[places[1]], name))
            if places:
                self.places[name] = places[0]
                if zone := meant[places[0]][1]:
                    self._zones[picked_at] = zone
        self._number_at = columns.names.index("msisdn")
        self._number_heading, self._callers = _callers(headings, self.places, columns)
        taken = {*self.places.values(), *self._more_currencies}
        others = ["" if at in taken else text for at, text in enumerate(headings)]
        self._qualifiers = {
            columns.names.index(name): found
            for name in ("amount", "occurred_at")
            if name in self.places and (found := _meaning(others, "qualifier", name))
        }
        zones = _meaning(others, "qualifier", "occurred_at") if "occurred_at" in self.places else ()
        self.named_width = max((at + 1 for at, text in enumerate(headings) if text), default=0)
        self.unknown = [
            printable(text.strip())
            for at, text in enumerate(others)
            if text.strip() and at not in zones
        ]
        wanted = [self.places.get(name, -1) for name in columns.names]
        # Given one place, itemgetter would return the cell bare.
        self._pick = itemgetter(*wanted) if len(wanted) > 1 else lambda cells: (cells[wanted[0]],)

    def pick(self, cells: list[str]) -> tuple[str, ...]:
        """A row's cells in the order of `FileColumns.names`, empty where the file has none."""
        cells = cells + [""] * max(1, self.width + 1 - len(cells))
        picked: tuple[str, ...] = self._pick(cells)
        if self._zones or self._callers or self._qualifiers or self._more_currencies:
            return self._annotated(list(picked), cells)
        return picked

    def _annotated(self, picked: list[str], cells: list[str]) -> tuple[str, ...]:
        for at, headings in self._qualifiers.items():
            notes = {text: str(cells[i] or "").strip(PADDING) for i, text in headings.items()}
            if notes := {heading: note for heading, note in notes.items() if note}:
                picked[at] = QualifiedCell(picked[at], notes)
        for at in self._more_currencies:
            if is_euro(picked[-1].strip(PADDING) or "EUR"):
                picked[-1] = "" if cells[at] is None else str(cells[at])
        for at, zone in self._zones.items():
            picked[at] = ZonedCell(picked[at], zone)
        if self._callers:
            callers = {heading: str(cells[at]) for at, heading in self._callers.items()}
            at = self._number_at
            picked[at] = AmbiguousNumberCell(picked[at], self._number_heading, callers)
        return tuple(picked)


def same_meaning(heading: str, other_heading: str, name: str) -> Message:
    return Message(
        'the columns "{first}" and "{second}" both mean {name}; rename or remove one',
        first=printable(heading.strip()),
        second=printable(other_heading.strip()),
        name=name,
    )


def _callers(
    headings: Sequence[str], places: dict[str, int], columns: FileColumns
) -> tuple[str, dict[int, str]]:
    """The heading of the msisdn column and, if it only says "number", any callers' columns."""
    parties = words("party")
    heading = headings[places["msisdn"]].strip() if "msisdn" in places else ""
    if columns.topic != USAGE_COLUMNS.topic or parties.get(fold(heading)) != "number":
        return heading, {}
    return heading, _meaning(headings, "party", "caller")


def _meaning(headings: Sequence[str], topic: str, name: str) -> dict[int, str]:
    """The headings that stand for a name of `columns.toml`, by their places."""
    known = words(topic)
    return {
        at: text.strip()
        for at, text in enumerate(headings)
        if len(text) <= _LONGEST_NAME_CHARS
        and known.get(fold(_ENDING_IN_BRACKETS.sub("", text))) == name
    }


@dataclass(frozen=True)
class Header:
    line: int
    headings: list[str]
    known: set[str]


def likeliest_header(rows: Iterable[tuple[int, list[str]]], columns: FileColumns) -> Header:
    """The row that names the most columns. If several name as many, the first of them."""
    candidates = (Header(line, cells, columns.found_in(cells)) for line, cells in rows)
    return max(candidates, key=lambda header: len(header.known), default=Header(0, [], set()))


def check_header(header: Header, columns: FileColumns) -> None:
    missing = ", ".join(name for name in columns.required if name not in header.known)
    if not missing:
        check_kind(header.headings, columns)
        return
    if header.known:
        found = printable(", ".join(filter(None, header.headings)), 200)
        cause = Message(
            "line {row}: no column for {names}; found {found}",
            row=header.line,
            names=missing,
            found=found,
        )
    else:
        cause = Message(
            "no column names in the first {count} rows; need {names}", count=TOP_ROWS, names=missing
        )
    if columns.topic == USAGE_COLUMNS.topic:
        cause = Message(
            "{cause}. Another layout needs a feed profile; "
            "begin one with: saldobot feeds draft FILE",
            cause=cause,
        )
    raise HeaderError(cause)


def check_kind(headings: Sequence[str], columns: FileColumns) -> None:
    """Refuses a usage file that is given as a subscriber file. It has an msisdn column too."""
    is_usage = USAGE_COLUMNS.found_in(headings).issuperset(USAGE_COLUMNS.required)
    if is_usage and columns.topic != USAGE_COLUMNS.topic:
        raise HeaderError(Message("these are the columns of usage, not of subscribers"))
