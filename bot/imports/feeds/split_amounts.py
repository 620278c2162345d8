"""Detects an amount such as 12,50 that its comma has split into two cells.

This is for a comma-separated file without headings. Headings would show that the row has one
cell too many. Without them, the file's other rows must show how many cells a row should have.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice

from bot.imports.errors import printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import place_of
from bot.imports.formats.delimited import DelimitedRows
from bot.imports.formats.rows import FileRows
from bot.values.messages import Message

_SAMPLE_ROWS = 1000
_COMMA_IN_FIGURES = re.compile(r"[0-9], ?-?[0-9]")
_WHOLE = re.compile(r"[^.,]*[0-9]")
_DECIMALS = re.compile(r"(?:[0-9]+|[0-9]{3}\.[0-9]+)(?i: ?eur\w*)?\W*")  # or the rest of 1,200.25
_FIGURE = re.compile(r"\W*[0-9][0-9.]*(?i: ?eur\w*)?\W*")


class SplitAmounts:
    def __init__(
        self, feed: FeedProfile, at: int, kept_rows: Callable[[], Iterable[list[str]]]
    ) -> None:
        self._at, self._kept_rows = at, kept_rows
        fields = feed.fields
        # If a split moved these fields one cell to the right, they could not be read.
        strict = _places(feed, fields.msisdn, fields.category, fields.occurred_at)
        self._split_would_show = max(strict, default=0) > at
        self._least_width = 1 + max([at, *strict])
        self._is_in_cents = abs(feed.scale) < 1

    def fault(self, row: list[str]) -> str | None:
        if not self._is_followed_by(_FIGURE, row):
            return None
        width, is_proven = self._usual
        if len(row) <= width and (is_proven or not self._is_followed_by(_DECIMALS, row)):
            return None
        whole, rest = (printable(cell, 20) for cell in row[self._at : self._at + 2])
        if width and len(row) > width:
            return Message(
                "{count} cells where other rows have {other_count}, so a comma may split or move "
                "the amount at {text}; quote cells that hold commas",
                count=len(row),
                other_count=width,
                text=f"{whole},{rest}",
            )
        return Message(
            "the amount could be {first} or {second}, and no other row settles which; "
            'quote it, or if amounts are whole set amount = "{template}"',
            first=whole,
            second=f"{whole},{rest}",
            template=f"{{#{self._at + 1}}}.00",
        )

    def _is_followed_by(self, rest: re.Pattern[str], row: list[str]) -> bool:
        at = self._at
        return len(row) > at + 1 and bool(_WHOLE.fullmatch(row[at]) and rest.fullmatch(row[at + 1]))

    @cached_property
    def _usual(self) -> tuple[int, bool]:
        """The width of a good row, and whether that is certain: all the rows might be split."""
        widths: Counter[int] = Counter()
        unsplit: set[int] = set()
        for row in islice(self._kept_rows(), _SAMPLE_ROWS):
            if len(row) >= self._least_width and any(map(str.isdigit, row[self._at])):
                widths[len(row)] += 1
                if not self._is_followed_by(_DECIMALS, row):
                    unsplit.add(len(row))
        if not widths:
            return 0, False
        if self._is_in_cents:  # cents are usually whole, so trust the commonest width
            return max(sorted(widths), key=widths.__getitem__), True
        return min(widths), self._split_would_show or min(widths) in unsplit


def amount_place(feed: FeedProfile, rows: FileRows) -> int | None:
    """The place of the amount's cell, if a comma could split it in this file.

    A template that is more than one reference, such as "{#5}.00", has settled the question.
    """
    if feed.headings or feed.separator != "," or not isinstance(rows, DelimitedRows):
        return None
    lines = (line for _, line in islice(rows.lines, _SAMPLE_ROWS))
    if all(line.startswith(feed.quote) and not _COMMA_IN_FIGURES.search(line) for line in lines):
        return None  # every cell is quoted
    alone = re.fullmatch(r"-?\{([^{}]*)\}", feed.fields.amount.strip())
    return place_of(alone[1]) if alone else None


def _places(feed: FeedProfile, *templates: str) -> list[int]:
    references = (each for text in templates for each in feed.template(text).references)
    return [at for at in map(place_of, references) if at is not None]
