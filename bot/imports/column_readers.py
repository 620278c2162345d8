"""Chooses the parser for each column of one file.

Some cells cannot be read alone: 1,000 may be one or a thousand, and 03/04/2027 may be in March or
in April. For those, the rest of the column is searched for a value that shows how the file writes.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, tzinfo
from functools import cache, partial
from itertools import islice
from typing import TypeAlias

from bot.imports.cells import simple
from bot.imports.cells.amounts import (
    decimal_mark_shown,
    read_amount,
    read_limit,
    read_scaled,
    require_unit_is_euro,
    without_ambiguity,
)
from bot.imports.cells.annotated import PADDING, AmbiguousNumberCell, NumberCell, QualifiedCell
from bot.imports.cells.time_formats import UNIX_TIME, TimeFormat
from bot.imports.cells.times import (
    DAY_FIRST,
    date_order_possible,
    date_order_shown,
    parse_time,
    with_year_first,
)
from bot.imports.columns import LIMIT_COLUMNS, MONEY_COLUMNS, TIME_COLUMNS
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.formats.text import TOP_ROWS
from bot.imports.table import FileTable
from bot.imports.time_zones import ZoneChoice
from bot.imports.titles import FileTitles
from bot.values.instants import from_datetime
from bot.values.messages import Message
from bot.values.numbers import NumberError, Numbers
from storage.records import Instant

CellReader: TypeAlias = Callable[[str], object]

LONGEST_CELL_CHARS = 256

_TYPED_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")  # as a workbook's date cell is given
_NUMBER_IN_ADDRESS = re.compile(r"(?:<|sips?:|tel:)(\+?[0-9]{7,})")
_DATE_OR_IP_ADDRESS = re.compile(
    r"[0-9]{1,2}([-./])[0-9]{1,2}\1[0-9]{2,4}|20[0-9]{2}([-./]?)[01][0-9]\2[0-3][0-9]"
    r"|[1-9][0-9]{0,2}(?:\.[0-9]{1,3}){3}"
)
_SIMPLE_READERS: dict[str, CellReader] = {
    "id": simple.read_id,
    "replaces": simple.read_id,
    "roaming": simple.read_flag,
    "marketing": simple.read_flag,
    "barred": simple.read_flag,
    "locked": simple.read_flag,
    "user_may_continue": simple.read_flag,
    "name": simple.read_name,
    "reference": simple.read_reference,
    "options": simple.read_options,
    "caps": simple.read_caps,
    "language": simple.read_language,
    "cycle_day": simple.read_cycle_day,
    "services": simple.read_services,
    "currency": simple.read_currency,
    "plan": str,
}


class ColumnReaders:
    """Raises `FileError` for a file that could be read in two ways."""

    def __init__(
        self,
        table: FileTable,
        names: tuple[str, ...],
        numbers: Numbers,
        local_zone: tzinfo,
        given_zone: tzinfo | None,
        now: Instant | None,
        feed: FeedProfile | None,
    ) -> None:
        self._table, self._names, self._numbers = table, names, numbers
        self._now, self._feed = now, feed
        self._time_format = None
        if feed and feed.time_format not in (None, UNIX_TIME):
            self._time_format = TimeFormat(feed.time_format or "", has_zone=bool(feed.zone))
        # Each of these may read the whole file.
        self._styles, self._date_order = cache(self._find_styles), cache(self._find_date_order)
        known = set(table.mapping.known_columns)  # none under a profile, which ignores titles
        has_money, has_times = known.intersection(MONEY_COLUMNS), known.intersection(TIME_COLUMNS)
        self.titles = table.mapping.titles() if has_money or has_times else FileTitles()
        if has_money:
            self.titles.require_euros("currency" in known)
        zone_titles = self.titles if has_times else FileTitles()
        self.zones = ZoneChoice(local_zone, zone_titles, feed.zone if feed else None, given_zone)
        if not feed:
            self._refuse_dialled_numbers()

    def of(self, name: str) -> CellReader:
        if name in MONEY_COLUMNS:
            return self._amounts(name)
        if name in TIME_COLUMNS:
            return self._times(name)
        if name in ("msisdn", "owner"):
            return self._read_number
        if name == "contacts":
            return partial(simple.read_contacts, numbers=self._numbers)
        return _SIMPLE_READERS.get(name) or simple.word_reader(name)

    def standing_alone(self, name: str, cell: str) -> str:
        """The cell as text that is read to the same value in a CSV file without the other rows."""
        text = cell if type(cell) is NumberCell else cell.strip(PADDING)
        if len(text) > LONGEST_CELL_CHARS:
            return cell
        if name in MONEY_COLUMNS and name not in LIMIT_COLUMNS:
            return without_ambiguity(text, partial(self._decimal_mark, name))
        if name not in TIME_COLUMNS:
            return cell
        order = partial(self._date_order, name)
        if not (time_format := self._time_format):
            return with_year_first(text, order)
        if self._table.rows.has_typed_dates and _TYPED_DATE.match(text):
            with suppress(CellError):
                return time_format.write(parse_time(text, order))
        return cell

    def _decimal_mark(self, name: str, seen: str) -> str | None:
        if shown := self._styles(name, decimal_mark_shown):
            return _only(shown)
        # The format can confirm that a mark is the decimal one, but never that it is not.
        return seen if seen == self._table.rows.usual_decimal_mark else None

    def _amounts(self, name: str) -> CellReader:
        mark = partial(self._decimal_mark, name)
        if name in LIMIT_COLUMNS:
            return partial(read_limit, settled_mark=mark)
        if self._feed:
            return partial(read_scaled, settled_mark=mark, scale=self._feed.scale)

        def read(cell: str) -> int:
            if type(cell) is QualifiedCell:
                cell = require_unit_is_euro(cell)
            return read_amount(cell, mark)

        return read

    def _times(self, name: str) -> CellReader:
        parse, instant_without_zone = self._time_parser(name), self.zones.instant

        def read(cell: str) -> Instant:
            moment = parse(cell)
            return from_datetime(moment) if moment.tzinfo else instant_without_zone(moment, cell)

        return read

    def _time_parser(self, name: str) -> Callable[[str], datetime]:
        order, time_format = partial(self._date_order, name), self._time_format
        if not time_format:
            return lambda cell: parse_time(cell, order)

        def parse_typed_too(cell: str) -> datetime:
            try:
                return time_format.parse(cell)
            except CellError:
                if not _TYPED_DATE.match(cell):
                    raise
            return parse_time(cell, order)

        return parse_typed_too if self._table.rows.has_typed_dates else time_format.parse

    def _find_date_order(self, name: str) -> str | None:
        if (shown := self._styles(name, date_order_shown)) or self._now is None:
            return _only(shown)
        # Today's date can settle only that the day is first, which is usual here. A date that is
        # in the past only with its month first is more likely a typing error.
        possible = self._styles(name, partial(date_order_possible, now=self._now))
        return DAY_FIRST if possible == {DAY_FIRST} else None

    def _find_styles(self, name: str, shown_by: Callable[[str], str | None]) -> set[str]:
        """Reads a whole column for the ways of writing that it shows. Stops if it finds two."""
        at = self._names.index(name)
        styles: set[str] = set()
        for row in self._table:
            if isinstance(row, Rejected) or len(text := row[1][at]) > LONGEST_CELL_CHARS:
                continue
            if style := shown_by(text.plain if type(text) is QualifiedCell else text):
                styles.add(style)
                if len(styles) > 1:
                    break
        return styles

    def _read_number(self, cell: str) -> str:
        if type(cell) is AmbiguousNumberCell and (cause := self._ambiguity(cell)):
            raise CellError(cause)  # its headings came late in a joined file
        return simple.read_number(cell, self._numbers)

    def _refuse_dialled_numbers(self) -> None:
        at = self._names.index("msisdn")
        top = islice(self._table, TOP_ROWS)
        if not any(
            not isinstance(row, Rejected) and type(row[1][at]) is AmbiguousNumberCell for row in top
        ):
            return
        for row in self._table:
            cell = None if isinstance(row, Rejected) else row[1][at]
            if type(cell) is AmbiguousNumberCell and (cause := self._ambiguity(cell)):
                raise FileError(Message("line {row}: {cause}", row=row[0], cause=cause))

    def _ambiguity(self, cell: AmbiguousNumberCell) -> str | None:
        for heading, text in cell.callers.items():
            is_no_other = text == cell or _DATE_OR_IP_ADDRESS.fullmatch(text)
            caller = None if is_no_other else self._number_in(text)
            if caller and caller != self._number_in(cell):
                return Message(
                    '"{first}" and "{second}" hold different numbers, and either could be the '
                    "line to charge; rename that one to msisdn and the other to called, "
                    "or use a feed profile",
                    first=printable(cell.heading),
                    second=printable(heading),
                )
        return None

    def _number_in(self, text: str) -> str | None:
        """Finds it in an address too: Anna <0401234567>, or sip:358401234567@host."""
        text = text[:LONGEST_CELL_CHARS].strip(PADDING)
        for candidate in (text, *_NUMBER_IN_ADDRESS.findall(text)):
            with suppress(CellError, NumberError):
                return simple.read_number(candidate, self._numbers)
        return None


def _only(styles: set[str]) -> str | None:
    return next(iter(styles)) if len(styles) == 1 else None
