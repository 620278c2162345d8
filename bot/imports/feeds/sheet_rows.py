"""A workbook under a profile: the one sheet that has its headings."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from bot.imports.errors import CellError, Rejected, printable
from bot.imports.feeds.body import Margins, Row
from bot.imports.feeds.cell_rows import CellBody, heading_key
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import place_of
from bot.imports.formats.grid import NUMBER_LIKE, GridRow, is_blank
from bot.imports.formats.sheets import Sheets
from bot.imports.formats.source import Source
from bot.imports.formats.xlsx import HiddenCells, Sheet


class SheetBody(CellBody):
    usual_decimal_mark = None
    has_typed_dates = True

    def __init__(self, source: Source, feed: FeedProfile, cleanup: ExitStack) -> None:
        self._feed, self._sheets = feed, Sheets(source, cleanup)
        self._references = {each for template in feed.row_templates for each in template.references}
        self._sheet = self._choose()
        self._margins = Margins(lambda: self._sheets.rows(self._sheet), _is_blank, feed)
        self._width = 0
        super().__init__(feed)
        self._width = len(self.headings) or 1 + max(map(self.place, self._references), default=0)
        always = (feed.fields.msisdn, feed.fields.amount, feed.fields.occurred_at)
        filled = {self.place(each) for text in always for each in feed.template(text).references}
        self._going_on = self._sheets.going_on(self._sheet, sorted(filled))
        self.hidden_sheets = [printable(s.name) for s in self._going_on if not s.is_visible]

    def _choose(self) -> Sheet:
        visible = self._sheets.visible
        named = {heading_key(each) for each in self._references if place_of(each) is None}
        if len(visible) == 1:
            return visible[0]
        if not named:  # then the first that holds phone numbers where the profile looks for them
            return next(filter(self._holds_numbers, visible), visible[0])

        def missing(sheet: Sheet) -> set[str]:
            top = self._sheets.top(sheet)[self._feed.skip_first :]
            return named - set(map(heading_key, top[0][1] if top else ()))

        closest = min(visible, key=lambda sheet: len(missing(sheet)))
        self._sheets.refuse_several([sheet for sheet in visible if not missing(sheet)])
        return closest

    def _holds_numbers(self, sheet: Sheet) -> bool:
        places = map(place_of, self._feed.template(self._feed.fields.msisdn).references)
        at = next(places, None) or 0
        rows = (cells for _, cells in self._sheets.top(sheet))
        return any(NUMBER_LIKE.fullmatch("".join(cells[at : at + 1])) for cells in rows)

    def _grid(self) -> Iterator[GridRow]:
        for row in self._margins.between():
            if not isinstance(row, Rejected):  # a sheet does not store a row's last empty cells
                row[1].extend([""] * (self._width - len(row[1])))
            yield row

    def rows(self) -> Iterator[Row]:
        hidden = 0
        for row in super().rows():
            hidden += isinstance(row[1], HiddenCells)
            yield row
        self.hidden_rows = hidden

    def misfit(self, row: list[str]) -> str | None:
        return None if is_blank(row[self._width :]) else super().misfit(row)

    def edge(self, is_last: bool) -> list[str]:
        row = self._margins.edge(is_last)
        if isinstance(row, Rejected):
            raise CellError(row.cause)
        return row[1]

    def unread_rows(self) -> Iterable[Rejected]:
        return self._sheets.unread_rows(self._going_on, self._sheet)


def _is_blank(row: GridRow) -> bool:
    return not isinstance(row, Rejected) and is_blank(row[1])
