"""Fixed-width files: a value is a range of a line's characters."""

from collections.abc import Iterator

from bot.imports.cells.annotated import PADDING
from bot.imports.errors import Rejected
from bot.imports.feeds.body import Body, Row, is_blank_line, text_margins
from bot.imports.feeds.profile import FeedProfile
from bot.imports.feeds.templates import Getter, TooShort, span_of
from bot.imports.formats.source import Source
from bot.imports.formats.text import TOO_LONG, too_long


class FixedBody(Body):
    def __init__(self, source: Source, feed: FeedProfile) -> None:
        self._margins = text_margins(source, feed)

    def rows(self) -> Iterator[Row]:
        for number, line in self._margins.between():
            if too_long(line):
                yield Rejected(number, "", line, TOO_LONG)
            elif not is_blank_line(line):
                yield number, line.removesuffix("\n")

    def getter(self, reference: str) -> Getter:
        span = span_of(reference)

        def get(line: str) -> str:
            if len(line) < span.stop:
                raise TooShort(reference)
            return line[span].strip(PADDING)

        return get

    def edge(self, is_last: bool) -> str:
        return self._margins.edge(is_last)[1].removesuffix("\n")
