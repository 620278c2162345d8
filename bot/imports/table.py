"""The table reader: any file, plain or under a feed profile, as rows of our columns' cells."""

from collections.abc import Iterator
from contextlib import ExitStack

from bot.imports.columns import FileColumns
from bot.imports.errors import Rejected
from bot.imports.feeds.mapping import ProfileMapping
from bot.imports.feeds.profile import FeedProfile
from bot.imports.formats.rows import HiddenCells
from bot.imports.formats.source import Source
from bot.imports.mapping import ColumnMapping, Skip, TableRow
from bot.imports.named_columns import map_by_names


class FileTable:
    """Every iteration starts again from the top, and one may start while another is under way."""

    def __init__(
        self, source: Source, columns: FileColumns, feed: FeedProfile | None, cleanup: ExitStack
    ) -> None:
        self.mapping: ColumnMapping = (
            ProfileMapping(source, columns, feed, cleanup)
            if feed
            else map_by_names(source, columns, cleanup)
        )
        self.rows = self.mapping.rows
        self.left_out = 0  # so far
        self.hidden_rows = 0  # known once a pass has ended

    def __iter__(self) -> Iterator[TableRow]:
        map_row, header_line = self.mapping.start_pass(), self.mapping.header_line
        left_out = hidden_rows = 0
        for row in self.rows:
            if isinstance(row, Rejected):
                if row.line > header_line:
                    yield row
                continue
            mapped = map_row(*row)
            if type(row[1]) is HiddenCells and mapped is not Skip.NOT_A_ROW:
                hidden_rows += 1
            if isinstance(mapped, tuple):
                self.left_out = left_out
                yield mapped
            elif mapped is Skip.LEFT_OUT:
                left_out += 1
        self.left_out, self.hidden_rows = left_out, hidden_rows
        yield from self.rows.unread_rows()
