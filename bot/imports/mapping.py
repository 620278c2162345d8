"""The interface for picking our columns' cells out of a file's rows.

It has two implementations: by column names (named_columns.py) and by a feed profile
(feeds/mapping.py).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from enum import Enum
from typing import Any, TypeAlias

from bot.imports.errors import Rejected
from bot.imports.formats.rows import FileRows
from bot.imports.titles import FileTitles

TableRow: TypeAlias = tuple[int, tuple[str, ...]] | Rejected
"""A line number and that row's cells, in the order of `FileColumns.names`."""


class Skip(Enum):
    NOT_A_ROW = "a title, a blank row or a row of headings"
    LEFT_OUT = "a row that the profile's keep or drop leaves out"


MapRow: TypeAlias = Callable[[int, Any], TableRow | Skip]


class ColumnMapping(ABC):
    """Its constructor opens `rows`, and raises `FileError` if the whole file must be refused."""

    rows: FileRows
    header_line = 0  # lines down to this one are titles, even if they cannot be parsed as rows
    known_columns: Collection[str] = ()
    unknown_columns: Sequence[str] = ()
    columns_vary = False  # if so, `known_columns` are those of the row that was mapped last

    @abstractmethod
    def start_pass(self) -> MapRow:
        """A function for one pass through the rows. It may remember the headings that it met."""

    def titles(self) -> FileTitles:
        """The text around the rows. Finding it takes a pass through the file."""
        return FileTitles()

    def value_places(self, headings: list[str] | None) -> dict[str, int]:
        """The place of each column that is one whole cell of a row under these headings."""
        return {}

    def never_found(self) -> list[str]:
        """The profile's references that no row has had so far."""
        return []

    def passed_over(self) -> dict[str, tuple[str, ...]]:
        """The cells of each line that the profile skips but could map, by the key that skips it."""
        return {}
