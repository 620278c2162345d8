"""Subclasses of `str` for cells that carry more than their text, such as their heading's zone."""

from datetime import tzinfo

# What is trimmed from a cell. An annotated cell is trimmed when it is made.
PADDING = " \t\n\r\x00\xa0\u2007\u202f\u3000\u200b\ufeff"


class NumberCell(str):
    """A number in JSON or in a workbook. Its point is certain to be a decimal point."""

    __slots__ = ()


class ZonedCell(str):
    """A time under a heading that names its zone, such as "Time (UTC)"."""

    zone: tzinfo

    def __new__(cls, text: str, zone: tzinfo) -> "ZonedCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.zone = zone
        return cell


class QualifiedCell(str):
    """An amount whose row has a unit column, or a time whose row has a zone column."""

    qualifiers: dict[str, str]  # the values of those columns, by heading
    plain: str  # the cell alone, which may be a `NumberCell`

    def __new__(cls, text: str, qualifiers: dict[str, str]) -> "QualifiedCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.qualifiers, cell.plain = qualifiers, text if type(text) is NumberCell else str(cell)
        return cell


class AmbiguousNumberCell(str):
    """A cell under the heading "Number", beside a caller's column. It may be the dialled number."""

    heading: str
    callers: dict[str, str]  # by their headings

    def __new__(cls, text: str, heading: str, callers: dict[str, str]) -> "AmbiguousNumberCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.heading, cell.callers = heading, callers
        return cell
