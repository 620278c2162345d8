"""Repairs the load of a watched file whose sender stalled in the middle of writing it.

Such a file looks finished and is loaded, perhaps with its last row cut: 9 instead of 9.75. The
rest comes later, in the same file or in a new one of the same name.
"""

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
    """Each method reads a whole file, so call it in a thread."""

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
                        line, record = row
                        return OpenRow(record, line, last_line, _sure_part(text))
        return None

    def completion(self, cut_row: OpenRow, path: Path, up_to: int) -> tuple[bool, Usage | None]:
        """Whether this file shows the row to have been cut, and the record that it really is.

        A different row with the same id does not complete it. That is an ordinary id conflict.
        """
        with _if_readable(), _opened(path, up_to) as source:
            longer = {
                number - (cut_row.last_line - cut_row.line)
                for number, line in read_lines(source)
                if line.startswith(cut_row.text) and line.strip() != cut_row.text.strip()
            }
            is_cut, whole = cut_row.line in longer, None
            for row in self._rows(source) if longer else ():
                if isinstance(row, Rejected):
                    continue
                line, record = row
                if record == cut_row.record:
                    return False, None
                if line in longer and (line == cut_row.line or record.id == cut_row.record.id):
                    is_cut, whole = True, record
            return is_cut, whole
        return False, None

    def join_if_rest(self, earlier: Path, was_refused: bool, path: Path) -> bool:
        """If `path` holds only the rest of `earlier`, puts that beginning in front of it.

        That happens when a sender opens the file by name to append, after it was archived.
        """
        if not path.stat().st_size or self._reads_from(path, 0):
            return False
        joint_line = 0
        if not was_refused:
            with _opened(earlier) as source:
                if source.was_packed or source.head().startswith(ZIP):
                    return False
                joint_line = _last_line(source)[0] + ends_whole(source)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
            joined = Path(folder) / "joined"
            with joined.open("wb") as file:
                for part in (earlier, path):
                    with part.open("rb") as content:
                        shutil.copyfileobj(content, file)
            if not self._reads_from(joined, joint_line):
                return False
            joined.replace(path)
        return True

    def _reads_from(self, path: Path, line: int) -> bool:
        """Whether the first row from `line` on is a record. From line 0, an empty table counts."""
        with _if_readable(), _opened(path) as source:
            row = next((row for row in self._rows(source) if row[0] >= line), None)
            if row is None or isinstance(row, Rejected):
                return row is None and not line
            return not line or row[0] == line or self.feed is not None  # it may drop rows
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
    """Ignores a fault in the file itself. That is reported when the file is loaded."""
    try:
        yield
    except ReadError:
        raise
    except FileError:
        return


def _last_line(source: Source) -> tuple[int, str]:
    return next(iter(deque(read_lines(source), maxlen=1)), (0, ""))


def _sure_part(text: str) -> str:
    """The text without a half-written last character, or the zeros of preallocated space."""
    return text.rstrip("".join(set(text) - set(printable)))
