"""Applies a feed profile to a file's rows: keeps or drops each, and fills in its fields."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from bot.imports.cells.simple import NULLS
from bot.imports.columns import FileColumns
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.references import CellReferences, open_references
from bot.imports.feeds.split_amounts import SplitAmounts, amount_place
from bot.imports.feeds.templates import Getter, braced
from bot.imports.formats.source import Source
from bot.imports.mapping import ColumnMapping, MapRow, Skip, TableRow
from bot.values.messages import Message

_LONGEST_COUNT_DIGITS = 30


class _Condition(NamedTuple):
    """One entry of [keep], [drop] or [require]."""

    template: str
    get: Getter
    values: frozenset[str]


class ProfileMapping(ColumnMapping):
    def __init__(
        self, source: Source, columns: FileColumns, feed: FeedProfile, cleanup: ExitStack
    ) -> None:
        self._feed, self._names = feed, columns.names
        self.references = open_references(source, feed, cleanup)
        self.rows = self.references.rows
        self._fields = [self._field(name) for name in columns.names]
        self._filters = [(condition, True) for condition in self._conditions(feed.keep)]
        self._filters += [(condition, False) for condition in self._conditions(feed.drop)]
        self._required = self._conditions(feed.require)
        self._shape_fault: Callable[[Any], str | None] = self.references.shape_fault
        if (at := amount_place(feed, self.rows)) is not None:
            self._shape_fault = SplitAmounts(feed, at, self._kept_rows).fault
        self._check_counts()

    def start_pass(self) -> MapRow:
        is_row, read = self.references.is_row, self._read
        return lambda line, row: read(line, row) if is_row(row) else Skip.NOT_A_ROW

    def _read(self, line: int, row: Any) -> TableRow | Skip:
        fault = None
        for condition, must_match in self._filters:
            try:
                if (condition.get(row) in condition.values) is not must_match and not (
                    must_match and self._matches_if_shifted(condition, row)
                ):
                    return Skip.LEFT_OUT
            except CellError as error:  # another filter may yet leave the row out
                fault = fault or str(error)
        if fault := self._shape_fault(row) or fault:
            return Rejected(line, "", "", fault)
        cells: list[str] = []
        try:
            for condition in self._required:
                if (value := condition.get(row)) not in condition.values:
                    wanted = printable(
                        " or ".join(f'"{text}"' for text in sorted(condition.values))
                    )
                    cause = Message("the profile requires {values}", values=wanted)
                    return Rejected(line, printable(condition.template), value, cause)
        except CellError as error:
            return Rejected(line, "", "", str(error))
        try:
            for get in self._fields:
                cells.append(get(row))
        except CellError as error:
            value = error.value if isinstance(error, _UnlistedCategory) else ""
            return Rejected(line, self._names[len(cells)], value, str(error))
        return line, tuple(cells)

    def _kept_rows(self) -> Iterator[Any]:
        for row in self.rows:
            with suppress(CellError):
                if (
                    not isinstance(row, Rejected)
                    and self.references.is_row(row[1])
                    and all(
                        (condition.get(row[1]) in condition.values) is must_match
                        for condition, must_match in self._filters
                    )
                ):
                    yield row[1]

    def _matches_if_shifted(self, keep: _Condition, row: Any) -> bool:
        """A stray separator can move another cell under a `keep`. Such a row must be rejected,
        and not left out in silence.
        """
        for other in self.references.shifted(row) if self._shape_fault(row) else ():
            with suppress(CellError):
                if keep.get(other) in keep.values:
                    return True
        return False

    def value_places(self, headings: list[str] | None) -> dict[str, int]:
        feed, references = self._feed, self.references
        if not isinstance(references, CellReferences):
            return {}
        # A cell that is also a part of the id, or of a condition, must stay as it is written.
        uses = Counter(references.place(each) for t in feed.row_templates for each in t.references)
        templates = {name: feed.template(text) for name, text in feed.fields}
        return {
            name: at
            for name, template in templates.items()
            if template.literals == ("", "")
            and uses[at := references.place(template.references[0])] == 1
        }

    def never_found(self) -> list[str]:
        return list(map(braced, self.references.never_found()))

    def passed_over(self) -> dict[str, tuple[str, ...]]:
        feed, references, found = self._feed, self.references, {}
        lines: dict[str, Callable[[], Any]] = {}
        if isinstance(references, CellReferences) and feed.headings:
            lines["headings"] = lambda: references.headings
        if feed.skip_first and not feed.count_in_first:
            lines["skip_first"] = lambda: self.rows.edge(False)
        if feed.skip_last and not feed.count_in_last:
            lines["skip_last"] = lambda: self.rows.edge(True)
        for key, line in lines.items():
            with suppress(CellError):
                if not isinstance(row := self._read(0, line()), Rejected | Skip):
                    found[key] = row[1]
        return found

    def _field(self, name: str) -> Getter:
        feed = self._feed
        template = feed.template(getattr(feed.fields, name, ""))
        getter_of = (
            self._null_as_empty if name in ("roaming", "replaces") else self.references.getter
        )
        get = template.bind(getter_of, may_be_empty=name != "category")
        if name == "category" and feed.categories:
            return _translate_category(get, feed.categories)
        if name == "roaming" and feed.home is not None:
            home = feed.home | {""}
            return lambda row: "" if get(row) in home else "yes"
        return get

    def _null_as_empty(self, reference: str) -> Getter:
        get = self.references.getter(reference)
        return lambda row: "" if (value := get(row)) in NULLS else value

    def _conditions(self, table: dict[str, frozenset[str]]) -> list[_Condition]:
        return [_Condition(text, self._bind(text), values) for text, values in table.items()]

    def _bind(self, text: str) -> Getter:
        return self._feed.template(text).bind(self.references.getter)

    def _check_counts(self) -> None:
        stated = {}
        for is_last, text in ((False, self._feed.count_in_first), (True, self._feed.count_in_last)):
            if text is None:
                continue
            where = Message("the last line") if is_last else Message("the first line")
            try:
                count = self._bind(text)(self.rows.edge(is_last)).strip()
                if not (count.isdecimal() and len(count) <= _LONGEST_COUNT_DIGITS):
                    raise CellError(
                        Message('"{text}" is not a whole number', text=printable(count))
                    )
            except CellError as error:
                raise FileError(
                    Message(
                        "the count of rows in {where} is unreadable: {cause}; "
                        "the file may be cut short",
                        where=where,
                        cause=error,
                    )
                ) from None
            stated[where] = int(count)
        found = self.references.count_rows() if stated else 0
        for where, number in stated.items():
            if number != found:
                raise FileError(
                    Message(
                        "the count in {where} says {rows}, but the file has {count}; "
                        "copy or export it again",
                        where=where,
                        rows=Message("1 row")
                        if number == 1
                        else Message("{count} rows", count=number),
                        count=found,
                    )
                )


class _UnlistedCategory(CellError):
    def __init__(self, value: str) -> None:
        super().__init__(Message("not listed in the profile's [categories]"))
        self.value = value


def _translate_category(get: Getter, categories: dict[str, str]) -> Callable[[Any], str]:
    def category(row: Any) -> str:
        if (value := get(row)) not in categories:
            raise _UnlistedCategory(value)
        return categories[value]

    return category
