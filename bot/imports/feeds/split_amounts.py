"""An unquoted 12,50 in a comma file that has no headings to count the cells by."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice

from bot.imports.errors import printable
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import place_of

_SAMPLE_ROWS = 1000
_WHOLE = re.compile(r"[^.,]*[0-9]")
_DECIMALS = re.compile(r"(?:[0-9]+|[0-9]{3}\.[0-9]+)(?i: ?eur\w*)?\W*")  # or the rest of 1,200.25
_FIGURE = re.compile(r"\W*[0-9][0-9.]*(?i: ?eur\w*)?\W*")


class SplitAmounts:
    """The file's other rows tell how many cells a row should have."""

    def __init__(
        self, feed: FeedProfile, at: int, kept_rows: Callable[[], Iterable[list[str]]]
    ) -> None:
        self._at, self._kept_rows = at, kept_rows
        fields = feed.fields
        # These fields would be unreadable in a row whose cells had slipped.
        strict = _places(feed, fields.msisdn, fields.category, fields.occurred_at)
        self._slip_would_show = max(strict, default=0) > at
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
            return (
                f"{len(row)} cells where other rows have {width}, so a comma may split or move "
                f"the amount at {whole},{rest}; quote cells that hold commas"
            )
        return (
            f"the amount could be {whole} or {whole},{rest}, and no other row settles which; "
            f'quote it, or if amounts are whole set amount = "{{#{self._at + 1}}}.00"'
        )

    def _is_followed_by(self, rest: re.Pattern[str], row: list[str]) -> bool:
        at = self._at
        return len(row) > at + 1 and bool(_WHOLE.fullmatch(row[at]) and rest.fullmatch(row[at + 1]))

    @cached_property
    def _usual(self) -> tuple[int, bool]:
        """The width of a sound row, and whether it is certain that not all rows are split."""
        widths: Counter[int] = Counter()
        unsplit: set[int] = set()
        for row in islice(self._kept_rows(), _SAMPLE_ROWS):
            if len(row) >= self._least_width and any(map(str.isdigit, row[self._at])):
                widths[len(row)] += 1
                if not self._is_followed_by(_DECIMALS, row):
                    unsplit.add(len(row))
        if not widths:
            return 0, False
        if self._is_in_cents:  # whole amounts are the rule, so one short row must not spoil all
            return max(sorted(widths), key=widths.__getitem__), True
        return min(widths), self._slip_would_show or min(widths) in unsplit


def amount_place(feed: FeedProfile) -> int | None:
    """Where a comma could cut the amount short. A template with more in it says how to read it."""
    if feed.headings or feed.separator != ",":
        return None
    alone = re.fullmatch(r"-?\{([^{}]*)\}", feed.fields.amount.strip())
    return place_of(alone[1]) if alone else None


def _places(feed: FeedProfile, *templates: str) -> list[int]:
    references = (each for text in templates for each in feed.template(text).references)
    return [at for at in map(place_of, references) if at is not None]
