"""Whether a sheet goes on with another's rows, as a cover or a summary does not."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from bot.imports.cells.column_words import fold, words
from bot.imports.formats.grid import NUMBER_LIKE

_LONGEST_CELL_CHARS = 100
_SHAPES = {
    "date": re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}\b.*"),
    "phone": NUMBER_LIKE,
    "figure": re.compile(r"[-€\s]*[0-9][0-9.,\s]*€?"),
    "": re.compile(r"\s*"),
}


class Likeness:
    def __init__(self, rows: Iterable[list[str]], places: Collection[int]) -> None:
        """`places` are the columns that each of the rows fills."""
        self._places = places
        self._samples: set[tuple[str, ...]] = set()
        self._whole_rows: set[tuple[str, ...]] = set()
        for shapes in map(_shapes, rows):
            if "phone" in (sample := self._picked(shapes)) and all(sample):
                self._samples.add(sample)
                self._whole_rows.add(_filled(shapes))

    def fits(self, rows: Iterable[list[str]]) -> bool:
        above = 0  # the most cells in a row of words so far
        for at, cells in enumerate(rows):
            shapes = _shapes(cells)
            filled = _filled(shapes)
            if "phone" not in filled:
                above = max(above, filled.count("text"))
                continue
            # A title fills fewer cells than the rows do, and headings fill as many.
            is_headed = above >= (len(self._places) if len(self._places) > 1 else len(filled))
            if len(self._places) > 1:
                if self._is_record(cells, shapes, is_headed):
                    return True
            # A number alone proves little: a summary lists them under its headings.
            elif (at == 0 and self._picked(shapes) in self._samples) or (
                not is_headed and filled in self._whole_rows
            ):
                return True
        return False

    def _is_record(self, cells: list[str], shapes: list[str], is_headed: bool) -> bool:
        counts = Counter(shapes)
        if not any(Counter(sample) <= counts for sample in self._samples):
            return False
        if not is_headed or self._picked(shapes) in self._samples:
            return True
        # Under headings of its own, a summary too may have a number, a sum and a date.
        categories = words("category")
        return _filled(shapes) in self._whole_rows or any(
            fold(cell[:_LONGEST_CELL_CHARS]) in categories for cell in cells
        )

    def _picked(self, shapes: Sequence[str]) -> tuple[str, ...]:
        return tuple(shapes[at] if at < len(shapes) else "" for at in self._places)


def _filled(shapes: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, shapes))


def _shapes(cells: list[str]) -> list[str]:
    return [_shape(cell[:_LONGEST_CELL_CHARS]) if cell else "" for cell in cells]


def _shape(text: str) -> str:
    return next((shape for shape, pattern in _SHAPES.items() if pattern.fullmatch(text)), "text")
