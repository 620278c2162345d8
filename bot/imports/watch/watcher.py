"""The loop that finds complete files in the watched folder, loads them and archives them."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path

from bot.actions.loads.file_usage import MendCutRow
from bot.imports.errors import FileError, ReadError, printable
from bot.imports.feeds.profile import FeedProfile, ProfileError, profile_for
from bot.imports.kinds import LoadOptions
from bot.imports.load import load_file, time_of
from bot.imports.rejects import write_rejects
from bot.imports.summary import Summary, main_reason, remarks, usage_counts
from bot.imports.watch.completeness import Completeness, FileVersion
from bot.imports.watch.folder import WatchedFolder, sent_name
from bot.imports.watch.recent import RecentFile
from bot.imports.watch.stalls import StallRepair
from bot.ledger.clock import wall_time
from bot.ledger.ledger import Ledger
from bot.values.instants import SECOND
from storage.engine.database import StorageError
from storage.tables.lines import usage

_LOOKS_WHILE_QUIET = 10
_AFTER_FAULT_S = 60.0
_REST_WITHIN_S = 24 * 3600
_MOST_ATTEMPTS = 3  # earlier files of the same name, in which to look for a cut row

log = logging.getLogger(__name__)


async def watch_folder(ledger: Ledger, folder: Path, quiet_s: float) -> None:
    """Run until cancelled, or until the folder or the database fails.

    A file is taken once it has not changed for `quiet_s`.
    """
    watcher = Watcher(ledger, folder, quiet_s)
    while True:
        await watcher.look()
        await asyncio.sleep(min(1, quiet_s / _LOOKS_WHILE_QUIET))


class Watcher:
    """File operations run in threads, since they may be slow on a network drive."""

    def __init__(self, ledger: Ledger, folder: Path, quiet_s: float) -> None:
        self._ledger = ledger
        self._watched = WatchedFolder(folder)
        self._completeness = Completeness(quiet_s)

    async def look(self) -> None:
        paths = await asyncio.to_thread(self._observe)
        if not paths:
            return
        with self._watched.turn() as ours:
            for path in paths if ours else ():
                if await asyncio.to_thread(self._completeness.is_complete, path):
                    await self._handle(path)

    def _observe(self) -> list[Path]:
        self._watched.prepare()
        paths = self._watched.waiting()
        self._completeness.observe(paths)
        return paths

    async def _handle(self, path: Path) -> None:
        try:
            path = await asyncio.to_thread(self._watched.take, path)
            await self._load(path)
        except StorageError:
            raise  # the next file would fail in the same way
        except Exception as error:
            trace = None if isinstance(error, OSError | ReadError | ProfileError) else error
            log.error("%s will be tried again: %s", _name(path), error, exc_info=trace)
            with suppress(FileNotFoundError):
                self._completeness.postpone(path, _AFTER_FAULT_S)

    async def _load(self, path: Path) -> None:
        summary, cause = Summary(), None
        with write_rejects(self._watched.rejects_of(path)) as summary.on_reject:
            version = None
            try:
                feeds_dir = self._ledger.context.settings.feeds_dir
                feed = await asyncio.to_thread(profile_for, sent_name(path.name), feeds_dir)
                version = await self._repair_stall(path, feed)
                options, size = LoadOptions(feed), version.size_bytes
                await load_file(
                    self._ledger, "usage", path, None, options=options, up_to=size, summary=summary
                )
            except ReadError:
                raise
            except FileError as error:
                cause = str(error)
        if version is None:  # its name was refused, so it is no use to watch it for more rows
            await asyncio.to_thread(self._watched.notes.forget, path.name)
        elif await asyncio.to_thread(FileVersion.of, path) != version:
            log.warning("%s changed while it was loaded, and will be loaded again", _name(path))
            return
        await asyncio.to_thread(self._watched.archive, path, summary, cause)
        if summary.unknown_columns:
            log.warning("%s has columns that were ignored; they are named in done/", _name(path))
        if cause:  # not logged, since it may quote the file
            log.error("%s is not readable as usage; the cause is in failed/", _name(path))
        else:
            needs_a_look = summary.rejected or summary.passed_over or main_reason(summary)
            level = logging.WARNING if needs_a_look else logging.INFO
            log.log(level, "%s: %s", _name(path), ". ".join(_log_sentences(summary)))

    async def _repair_stall(self, path: Path, feed: FeedProfile | None) -> FileVersion:
        """Repairs what an earlier, stalled transfer of this file left, and notes this transfer."""
        ledger, notes = self._ledger, self._watched.notes
        stalls = StallRepair(ledger.context, feed, await time_of(ledger))
        latest = await asyncio.to_thread(notes.latest)
        earlier = [note for note in latest if sent_name(note.name) == sent_name(path.name)]
        if await asyncio.to_thread(self._join, stalls, earlier, path):
            log.warning("%s held the rest of an earlier file, and is joined to it", _name(path))
        version = await asyncio.to_thread(FileVersion.of, path)
        cut_rows = [note.open_row for note in earlier[:_MOST_ATTEMPTS] if note.open_row]
        row = await asyncio.to_thread(stalls.open_row, path, version.size_bytes)
        if row and all(cut_row.record.id != row.record.id for cut_row in cut_rows):
            async with ledger.database.read() as db:
                if await usage.find(
                    db, [row.record.id]
                ):  # another file brought it, so it must stay
                    row = None
        for cut_row in cut_rows:
            is_cut, whole = await asyncio.to_thread(
                stalls.completion, cut_row, path, version.size_bytes
            )
            if is_cut and await ledger.submit(MendCutRow(cut_row.record, whole)):
                log.warning("%s: line %d was cut short before; mended", _name(path), cut_row.line)
        await asyncio.to_thread(notes.write, path.name, version, row)
        return version

    def _join(self, stalls: StallRepair, earlier: list[RecentFile], path: Path) -> bool:
        if not earlier or earlier[0].written_s < wall_time() / SECOND - _REST_WITHIN_S:
            return False
        start = self._watched.place_of(earlier[0])
        return bool(start and stalls.join_if_rest(start, self._watched.is_refused(start), path))


def _log_sentences(summary: Summary) -> list[str]:
    return [usage_counts(summary), *(remark.removesuffix(".") for remark in remarks(summary))]


def _name(path: Path) -> str:
    return printable(path.name, 255)
