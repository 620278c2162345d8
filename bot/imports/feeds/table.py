"""The engine: a file's rows through a profile, into the cells of a usage file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from bot.imports.columns import FileColumns
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.body import Body
from bot.imports.feeds.cell_rows import CellBody, DelimitedBody
from bot.imports.feeds.fixed import FixedBody
from bot.imports.feeds.json_rows import JsonDocumentBody, JsonLinesBody
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.split_amounts import SplitAmounts, amount_place
from bot.imports.feeds.templates import Getter
from bot.imports.formats.detection import is_workbook
from bot.imports.formats.grid import Table, TableRow
from bot.imports.formats.source import Source
from bot.values.plurals import counted

_LONGEST_COUNT_DIGITS = 30


class _Test(NamedTuple):
    template: str
    get: Getter
    values: frozenset[str]


class FeedTable(Table):
    """Whatever refuses the whole file does so here, before the first row."""

    def __init__(
        self, source: Source, columns: FileColumns, feed: FeedProfile, cleanup: ExitStack
    ) -> None:
        super().__init__()
        self._feed, self._names = feed, columns.names
        self._body = body = _open_body(source, feed, cleanup)
        self.usual_decimal_mark, self.hidden_sheets = body.usual_decimal_mark, [*body.hidden_sheets]
        self.has_typed_dates = body.has_typed_dates
        self._fields = [self._field(name) for name in columns.names]
        self._filters = [(test, True) for test in self._tests(feed.keep)]
        self._filters += [(test, False) for test in self._tests(feed.drop)]
        self._required = self._tests(feed.require)
        self._misfit: Callable[[Any], str | None] = body.misfit
        at = amount_place(feed)
        if at is not None and isinstance(body, DelimitedBody) and body.has_bare_figures():
            self._misfit = SplitAmounts(feed, at, self._kept_rows).fault
        self._check_counts()

    def __iter__(self) -> Iterator[TableRow]:
        left_out = 0  # its own count, since one pass may begin during another
        for row in self._body.rows():
            if read := row if isinstance(row, Rejected) else self._read(*row):
                self.left_out = left_out
                yield read
            else:
                left_out += 1
        self.left_out, self.hidden_rows = left_out, self._body.hidden_rows
        yield from self._body.unread_rows()

    def _read(self, line: int, row: Any) -> TableRow | None:
        """None for a row that is left out."""
        fault = None
        for test, must_match in self._filters:
            try:
                if (test.get(row) in test.values) is not must_match and not (
                    must_match and self._has_slipped(test, row)
                ):
                    return None
            except CellError as error:  # another filter may yet leave the row out
                fault = fault or str(error)
        if fault := self._misfit(row) or fault:
            return Rejected(line, "", "", fault)
        cells: list[str] = []
        try:
            for test in self._required:
                if (value := test.get(row)) not in test.values:
                    wanted = printable(" or ".join(f'"{text}"' for text in sorted(test.values)))
                    cause = f"the profile requires {wanted}"
                    return Rejected(line, printable(test.template), value, cause)
        except CellError as error:
            return Rejected(line, "", "", str(error))
        try:
            for get in self._fields:
                cells.append(get(row))
        except CellError as error:
            value = error.value if isinstance(error, _Unlisted) else ""
            return Rejected(line, self._names[len(cells)], value, str(error))
        return line, tuple(cells)

    def _kept_rows(self) -> Iterator[Any]:
        for row in self._body.rows():
            with suppress(CellError):
                if not isinstance(row, Rejected) and all(
                    (test.get(row[1]) in test.values) is must_match
                    for test, must_match in self._filters
                ):
                    yield row[1]

    def _has_slipped(self, keep: _Test, row: Any) -> bool:
        """A stray separator must not leave a row out, by moving another cell under a `keep`."""
        for other in self._body.realigned(row) if self._misfit(row) else ():
            with suppress(CellError):
                if keep.get(other) in keep.values:
                    return True
        return False

    def never_found(self) -> list[str]:
        return [f"{{{printable(reference)}}}" for reference in self._body.never_found()]

    def passed_over(self) -> dict[str, tuple[str, ...]]:
        feed, body, found = self._feed, self._body, {}
        lines: dict[str, Callable[[], Any]] = {}
        if isinstance(body, CellBody) and feed.headings:
            lines["headings"] = lambda: body.headings
        if feed.skip_first and not feed.count_in_first:
            lines["skip_first"] = lambda: body.edge(False)
        if feed.skip_last and not feed.count_in_last:
            lines["skip_last"] = lambda: body.edge(True)
        for key, line in lines.items():
            with suppress(CellError):
                if (row := self._read(0, line())) and not isinstance(row, Rejected):
                    found[key] = row[1]
        return found

    def _field(self, name: str) -> Getter:
        feed = self._feed
        template = feed.template(getattr(feed.fields, name, ""))
        get = template.bind(self._body.getter, may_be_empty=name != "category")
        if name == "category" and feed.categories:
            return _through(get, feed.categories)
        if name == "roaming" and feed.home is not None:
            home = feed.home | {""}
            return lambda row: "" if get(row) in home else "yes"
        return get

    def _tests(self, table: dict[str, frozenset[str]]) -> list[_Test]:
        return [_Test(text, self._bind(text), values) for text, values in table.items()]

    def _bind(self, text: str) -> Getter:
        return self._feed.template(text).bind(self._body.getter)

    def _check_counts(self) -> None:
        feed, body = self._feed, self._body
        told = {}
        for end, text in (("first", feed.count_in_first), ("last", feed.count_in_last)):
            if text is None:
                continue
            try:
                count = self._bind(text)(body.edge(end == "last")).strip()
                if not (count.isdecimal() and len(count) <= _LONGEST_COUNT_DIGITS):
                    raise CellError(f'"{printable(count)}" is not a whole number')
            except CellError as error:
                raise FileError(
                    f"the count of rows in the {end} line is unreadable: {error}; "
                    "the file may be cut short"
                ) from None
            told[end] = int(count)
        rows = body.count_rows() if told else 0
        for end, number in told.items():
            if number != rows:
                raise FileError(
                    f"the count in the {end} line says {counted(number, 'row')}, but the file has "
                    f"{rows}; copy or export it again"
                )


class _Unlisted(CellError):
    def __init__(self, value: str) -> None:
        super().__init__("not listed in the profile's [categories]")
        self.value = value


def _through(get: Getter, categories: dict[str, str]) -> Callable[[Any], str]:
    def category(row: Any) -> str:
        if (value := get(row)) not in categories:
            raise _Unlisted(value)
        return categories[value]

    return category


def _open_body(source: Source, feed: FeedProfile, cleanup: ExitStack) -> Body:
    if is_workbook(source):
        if feed.format != "table":
            raise FileError(f"the file is a workbook, but the profile's format is {feed.format}")
        from bot.imports.feeds.sheet_rows import SheetBody

        return SheetBody(source, feed, cleanup)
    if feed.format == "json":
        return (JsonLinesBody if feed.records is None else JsonDocumentBody)(source, feed)
    return (FixedBody if feed.format == "fixed" else DelimitedBody)(source, feed)
