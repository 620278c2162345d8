"""A feed profile's templates, such as "acme-{Id}": text whose {references} a row fills in."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from bot.imports.errors import printable
from bot.imports.formats.text import MAX_ROW_CHARS

Format: TypeAlias = Literal["table", "fixed", "json"]
Getter: TypeAlias = Callable[[Any], str]
"""Takes a row in its format's own shape, and returns a trimmed value. Raises `CellError`."""

_REFERENCE = re.compile(r"\{([^{}]*)\}")
_PLACE = re.compile(r"#([0-9]{1,9})")
_SPAN = re.compile(r"([0-9]{1,9})(?: ?[-–] ?([0-9]{1,9}))?")
_MOST_REFERENCES = 32
_MOST_CELLS = 16_384


@dataclass(frozen=True, slots=True)
class Template:
    text: str
    literals: tuple[str, ...]  # before, between and after the references
    references: tuple[str, ...]

    @classmethod
    def parse(cls, text: str, format: Format, has_headings: bool) -> "Template":
        """Raises `ValueError`, saying what to write instead."""
        pieces = _REFERENCE.split(text)
        literals, references = tuple(pieces[::2]), tuple(map(str.strip, pieces[1::2]))
        if "{" in "".join(literals):
            raise ValueError("a { is not closed")
        if len(references) > _MOST_REFERENCES:
            raise ValueError(f"over {_MOST_REFERENCES} references, which is the limit")
        for reference in references:
            if not reference:
                raise ValueError("{} refers to nothing")
            if format == "fixed":
                span_of(reference)
            elif format == "table" and place_of(reference) is None and not has_headings:
                raise ValueError("without headings, name a cell by its place, as in {#3}")
        return cls(text, literals, references)

    def bind(self, getter_of: Callable[[str], Getter], *, may_be_empty: bool = False) -> Getter:
        """Makes the function that fills in this template from a row.

        With `may_be_empty`, "acme-{Id}" gives nothing for a row that has no Id.
        """
        getters = [getter_of(reference) for reference in self.references]
        if not getters:
            return lambda _: self.text
        if self.literals == ("", ""):
            return getters[0]  # so that a `NumberCell` keeps its type
        pattern = "%s".join(literal.replace("%", "%%") for literal in self.literals)

        def fill(row: Any) -> str:
            values = [get(row) for get in getters]
            return "" if may_be_empty and not any(values) else pattern % tuple(values)

        return fill


def braced(reference: str) -> str:
    """A reference as a message shows it."""
    return f"{{{printable(reference)}}}"


def place_of(reference: str) -> int | None:
    """The index that {#3} names, or None for a heading."""
    if not (place := _PLACE.fullmatch(reference)):
        return None
    if not 1 <= int(place[1]) <= _MOST_CELLS:
        raise ValueError(f"cells are counted from {{#1}} to {{#{_MOST_CELLS}}}")
    return int(place[1]) - 1


def span_of(reference: str) -> slice:
    if span := _SPAN.fullmatch(reference):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= MAX_ROW_CHARS:
            return slice(first - 1, last)
    raise ValueError(
        f"{braced(reference)} is no range of characters, counted from 1, such as {{3-14}}"
    )
