"""Which reader each column of one file gets, and the habits that a whole column settles."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo
from functools import cache, partial
from itertools import islice
from typing import TypeAlias
from zoneinfo import ZoneInfo

from bot.imports.cells import qualifiers, simple
from bot.imports.cells.amounts import decimal_mark_shown, read_amount, read_scaled
from bot.imports.cells.annotated import PADDING, AmbiguousNumberCell, QualifiedCell, ZonedCell
from bot.imports.cells.time_formats import UNIX_TIME, TimeFormat
from bot.imports.cells.times import DAY_FIRST, date_order_possible, date_order_shown, read_time
from bot.imports.columns import HEADER_WITHIN_ROWS, MONEY_COLUMNS, TIME_COLUMNS
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.formats import titles
from bot.imports.formats.grid import Notes, Table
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
_PLAIN_READERS: dict[str, CellReader] = {
    "id": simple.read_id,
    "replaces": simple.read_id,
    "roaming": simple.read_flag,
    "marketing": simple.read_flag,
    "barred": simple.read_flag,
    "language": simple.read_language,
    "cycle_day": simple.read_cycle_day,
    "services": simple.read_services,
    "currency": simple.read_currency,
    "plan": str,
}


class CellReaders:
    """Raises `FileError` for a file that could be read in two ways."""

    def __init__(
        self,
        table: Table,
        names: tuple[str, ...],
        numbers: Numbers,
        zone: tzinfo,
        now: Instant | None,
        feed: FeedProfile | None,
    ) -> None:
        self._table, self._names, self._numbers = table, names, numbers
        self._zone, self._now, self._feed = zone, now, feed
        self._local = zone
        self._rival_zones: dict[tzinfo, str] = {}  # by notes between the rows
        if feed:  # a profile says what the file means
            self._zone = ZoneInfo(feed.zone) if feed.zone else zone
            return
        known = set(table.known_columns)
        if has_money := known.intersection(MONEY_COLUMNS):
            titles.require_euros(table.titles, "currency" in known)
        has_times = known.intersection(TIME_COLUMNS)
        between, around, lapses = table.notes() if has_money or has_times else Notes([], [])
        if has_money:
            titles.require_euros(between + around, "currency" in known and not lapses, "note")
        if has_times:
            self._zone = titles.zone_told(table.titles + around, zone)
            zoned = filter(titles.names_a_zone, between)
            self._rival_zones = {titles.zone_told([note], zone): note for note in zoned}
            self._rival_zones.pop(self._zone, None)
        self._refuse_dialled_numbers()

    def of(self, name: str) -> CellReader:
        if name in MONEY_COLUMNS:
            return self._amounts(name)
        if name in TIME_COLUMNS:
            return self._times(name)
        if name in ("msisdn", "owner"):
            return self._read_number
        return _PLAIN_READERS.get(name) or simple.word_reader(name)

    def _amounts(self, name: str) -> CellReader:
        shown = cache(lambda: self._habits(name, decimal_mark_shown))

        def mark(seen: str) -> str | None:
            if shown():
                return _only(shown())
            # The format may vouch for its own decimal mark, but never for thousands.
            return seen if seen == self._table.usual_decimal_mark else None

        if self._feed:
            return partial(read_scaled, settled_mark=mark, scale=self._feed.scale)

        def read(cell: str) -> int:
            if type(cell) is QualifiedCell:
                cell = qualifiers.in_euros(cell)
            return read_amount(cell, mark)

        return read

    def _times(self, name: str) -> CellReader:
        zone, order = self._zone, cache(partial(self._date_order, name))

        def read(cell: str) -> Instant:
            if type(cell) is QualifiedCell and zone is self._local:  # else a title has told
                in_zone = partial(read_time, cell, settled_order=order)
                return qualifiers.read_in_own_zone(cell, in_zone, zone)
            return read_time(cell, cell.zone if type(cell) is ZonedCell else zone, order)

        def read_in_any_zone(cell: str) -> Instant:
            instant = read(cell)
            if type(cell) is ZonedCell or (type(cell) is QualifiedCell and zone is self._local):
                return instant
            for rival, note in self._rival_zones.items():
                if read_time(cell, rival, order) != instant:
                    raise CellError(
                        f'the note "{printable(note)}" stands between rows, so it is unclear '
                        "whose zone it gives; load each part as a file of its own"
                    )
            return instant

        if self._rival_zones:
            return read_in_any_zone
        codes = self._feed.time_format if self._feed else None
        if codes is None or codes == UNIX_TIME:
            return read
        form = TimeFormat(codes, zone if self._feed and self._feed.zone else None, zone)

        def read_typed_too(cell: str) -> Instant:
            try:
                return form.read(cell)
            except CellError:
                if not _TYPED_DATE.match(cell):
                    raise
            return read(cell)

        return read_typed_too if self._table.has_typed_dates else form.read

    def _date_order(self, name: str) -> str | None:
        if (shown := self._habits(name, date_order_shown)) or self._now is None:
            return _only(shown)
        # The clock settles only the order that is usual here. A date that would be past only if
        # its month came first is likelier a slip.
        possible = self._habits(name, partial(date_order_possible, now=self._now))
        return DAY_FIRST if possible == {DAY_FIRST} else None

    def _habits(self, name: str, shown_by: Callable[[str], str | None]) -> set[str]:
        """Read one column through, for the habits that its values prove; two are enough."""
        at = self._names.index(name)
        habits: set[str] = set()
        for row in self._table:
            if isinstance(row, Rejected) or len(text := row[1][at]) > LONGEST_CELL_CHARS:
                continue
            if habit := shown_by(text.plain if type(text) is QualifiedCell else text):
                habits.add(habit)
                if len(habits) > 1:
                    break
        return habits

    def _read_number(self, cell: str) -> str:
        if type(cell) is AmbiguousNumberCell and (doubt := self._doubt(cell)):
            raise CellError(doubt)  # under headings that come late in a joined file
        return simple.read_number(cell, self._numbers)

    def _refuse_dialled_numbers(self) -> None:
        at = self._names.index("msisdn")
        top = islice(self._table, HEADER_WITHIN_ROWS)
        if not any(
            not isinstance(row, Rejected) and type(row[1][at]) is AmbiguousNumberCell for row in top
        ):
            return
        for row in self._table:
            cell = None if isinstance(row, Rejected) else row[1][at]
            if type(cell) is AmbiguousNumberCell and (doubt := self._doubt(cell)):
                raise FileError(f"line {row[0]}: {doubt}")

    def _doubt(self, cell: AmbiguousNumberCell) -> str | None:
        for heading, text in cell.callers.items():
            is_no_other = text == cell or _DATE_OR_IP_ADDRESS.fullmatch(text)
            caller = None if is_no_other else self._number_in(text)
            if caller and caller != self._number_in(cell):
                return (
                    f'"{printable(cell.heading)}" and "{printable(heading)}" hold different '
                    "numbers, and either could be the line to charge; rename that one to msisdn "
                    "and the other to called, or use a feed profile"
                )
        return None

    def _number_in(self, text: str) -> str | None:
        """Also from an address: Anna <0401234567>, or sip:358401234567@host."""
        text = text[:LONGEST_CELL_CHARS].strip(PADDING)
        for candidate in (text, *_NUMBER_IN_ADDRESS.findall(text)):
            with suppress(CellError, NumberError):
                return simple.read_number(candidate, self._numbers)
        return None


def _only(habits: set[str]) -> str | None:
    return next(iter(habits)) if len(habits) == 1 else None
