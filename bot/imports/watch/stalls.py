"""A file that was taken while its sender stalled: its half row, and the rest that comes later."""

import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import printable

from bot.imports.errors import FileError, ReadError, Rejected
from bot.imports.feeds.profile import FeedProfile
from bot.imports.formats.source import ZIP, Source
from bot.imports.formats.text import read_lines
from bot.imports.reader import USAGE, RecordReader
from bot.imports.watch.completeness import ends_whole
from bot.imports.watch.recent import OpenRow
from bot.ledger.context import Context
from storage.records import Instant, Usage


@dataclass(frozen=True)
class StallRepair:
    """Each method reads a file through, so it belongs in a thread."""

    context: Context
    feed: FeedProfile | None
    now: Instant

    def open_row(self, path: Path, up_to: int) -> OpenRow | None:
        """The last record, unless it is certain to be whole."""
        if self.feed and self.feed.records is not None:  # half a JSON document is refused
            return None
        with _if_readable(), _opened(path, up_to) as source:
            if not ends_whole(source):
                last_line, text = _last_line(source)
                for row in deque(self._rows(source), maxlen=1):
                    if not isinstance(row, Rejected):
                        return OpenRow(row[1], row[0], last_line, _sure_part(text))
        return None

    def completion(self, half: OpenRow, path: Path, up_to: int) -> tuple[bool, Usage | None]:
        """Whether this file shows the row to have been cut, and the record that it really is.

        Another row under the same id is no completion, but a conflict as anywhere else.
        """
        with _if_readable(), _opened(path, up_to) as source:
            longer = {
                number - (half.last_line - half.line)
                for number, line in read_lines(source)
                if line.startswith(half.text) and line.strip() != half.text.strip()
            }
            is_cut, whole = half.line in longer, None
            for row in self._rows(source) if longer else ():
                if isinstance(row, Rejected):
                    continue
                line, record = row
                if record == half.record:
                    return False, None
                if line in longer and (line == half.line or record.id == half.record.id):
                    is_cut, whole = True, record
            return is_cut, whole
        return False, None

    def join_if_rest(self, earlier: Path, was_refused: bool, path: Path) -> bool:
        """A sender that appends by name leaves only the rest. Put the beginning before it."""
        if not path.stat().st_size or self._reads_from(path, 0):
            return False
        seam = 0
        if not was_refused:
            with _opened(earlier) as source:
                if source.was_packed or source.head().startswith(ZIP):
                    return False
                seam = _last_line(source)[0] + ends_whole(source)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
            joined = Path(folder) / "joined"
            with joined.open("wb") as file:
                for part in (earlier, path):
                    with part.open("rb") as content:
                        shutil.copyfileobj(content, file)
            if not self._reads_from(joined, seam):
                return False
            joined.replace(path)
        return True

    def _reads_from(self, path: Path, line: int) -> bool:
        """Whether the first row from that line on is a record. From 0, no row at all will do."""
        with _if_readable(), _opened(path) as source:
            row = next((row for row in self._rows(source) if row[0] >= line), None)
            if row is None or isinstance(row, Rejected):
                return row is None and not line
            return not line or row[0] == line or self.feed is not None  # which leaves rows out
        return False

    def _rows(self, source: Source) -> Iterator[tuple[int, Usage] | Rejected]:
        numbers, zone = self.context.numbers, self.context.rules.zone
        with RecordReader(source, USAGE, numbers, zone, feed=self.feed, now=self.now) as reader:
            yield from reader


@contextmanager
def _opened(path: Path, up_to: int | None = None) -> Iterator[Source]:
    with ExitStack() as cleanup:
        yield Source(cleanup.enter_context(path.open("rb")), cleanup, up_to)


@contextmanager
def _if_readable() -> Iterator[None]:
    """What is wrong with the file itself is told when it is loaded."""
    try:
        yield
    except ReadError:
        raise
    except FileError:
        return


def _last_line(source: Source) -> tuple[int, str]:
    return next(iter(deque(read_lines(source), maxlen=1)), (0, ""))


def _sure_part(text: str) -> str:
    """Without half a character, or the zeros of room that was set aside."""
    return text.rstrip("".join(set(text) - set(printable)))
