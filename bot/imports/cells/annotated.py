"""Cells of which the file says more than their text. They come trimmed."""

from datetime import tzinfo

PADDING = " \t\n\r\x00\xa0\u2007\u202f\u3000\u200b\ufeff"


class Number(str):
    """A cell that its format marks as a number, so its point is a decimal point for certain."""

    __slots__ = ()


class ZonedCell(str):
    """A time under a heading that names its zone, such as "Time (UTC)"."""

    zone: tzinfo

    def __new__(cls, text: str, zone: tzinfo) -> "ZonedCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.zone = zone
        return cell


class QualifiedCell(str):
    """An amount or a time, with what another column of its row says: a unit, or a zone."""

    notes: dict[str, str]  # by their headings
    plain: str  # the cell alone, which may be a `Number`

    def __new__(cls, text: str, notes: dict[str, str]) -> "QualifiedCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.notes, cell.plain = notes, text if type(text) is Number else str(cell)
        return cell


class AmbiguousNumberCell(str):
    """A bare "Number" in a row that also names a caller, so it may be the one dialled."""

    heading: str
    callers: dict[str, str]  # by their headings

    def __new__(cls, text: str, heading: str, callers: dict[str, str]) -> "AmbiguousNumberCell":
        cell = super().__new__(cls, text.strip(PADDING))
        cell.heading, cell.callers = heading, callers
        return cell
