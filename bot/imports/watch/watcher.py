"""The loop that finds complete files in the watched folder, loads them and archives them."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path

from bot.actions.loads.file_usage import IMPORT, CorrectCutRow
from bot.actions.loads.tracking import UNDO_STATES, LoadOrigin
from bot.imports.errors import FileError, ReadError, printable
from bot.imports.feeds.profile import FeedProfile, ProfileError, profile_for
from bot.imports.kinds import LoadOptions
from bot.imports.load import load_file, note_unread_file, time_of
from bot.imports.rejects import write_rejects
from bot.imports.summary import Summary, effect_counts, main_reason, remarks, usage_counts, why_held
from bot.imports.watch.completeness import Completeness, FileVersion
from bot.imports.watch.folder import WatchedFolder, sent_name
from bot.imports.watch.recent import RecentFile
from bot.imports.watch.stalls import StallRepair
from bot.ledger.clock import wall_time
from bot.ledger.clock_skew import ClockInDoubt
from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from bot.values.instants import SECOND
from storage.engine.database import StorageError
from storage.tables.lines import usage
from storage.tables.loads import loads
from storage.tables.loads.loads import Load

_LOOKS_WHILE_QUIET = 10
_AFTER_FAULT_S = 60.0
_GIVEN_UP = (*UNDO_STATES, "discarded")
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
        decided = await self._decided_held_files()
        if not paths and not decided:
            return
        with self._watched.turn() as ours:
            for path in decided if ours else ():
                with suppress(FileNotFoundError):  # another instance was first
                    await asyncio.to_thread(self._watched.take, path)
            for path in paths if ours else ():
                if await asyncio.to_thread(self._completeness.is_complete, path):
                    await self._handle(path)

    async def _decided_held_files(self) -> list[Path]:
        """Those that an operator has released or discarded. They go back to loading/."""
        held = await asyncio.to_thread(self._watched.held)
        found = [(path, await self._load_of(path.name)) for path in held]
        return [path for path, load in found if load and (load.released or load.state != "held")]

    async def _load_of(self, file: str) -> Load | None:
        origin = _origin(file)
        async with self._ledger.database.quick_read() as db:
            return await loads.of_watched_file(db, origin.name, origin.file or "")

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
        summary, cause, is_given_up = Summary(), None, False
        rows = self._watched.rejected_rows_of(path)
        with (
            write_rejects(self._watched.rejects_of(path)) as summary.on_reject,
            rows.open("w", encoding="utf-8", errors="replace", newline="") as summary.rejected_rows,
        ):
            version, earlier = None, await self._load_of(path.name)
            options = LoadOptions(
                origin=_origin(path.name), force=bool(earlier and earlier.released)
            )
            try:
                if earlier and earlier.state in _GIVEN_UP:
                    raise Refused("given_up", _given_up(earlier))
                feeds_dir = self._ledger.context.settings.feeds_dir
                feed = await asyncio.to_thread(profile_for, sent_name(path.name), feeds_dir)
                version = await self._repair_stall(path, feed)
                options, size = options._replace(feed=feed), version.size_bytes
                await load_file(
                    self._ledger, "usage", path, None, options=options, up_to=size, summary=summary
                )
            except ReadError:
                raise
            except FileError as error:
                cause = str(error)
                if summary.load_id is None:
                    await note_unread_file(self._ledger, options, error)
            except ClockInDoubt:
                raise
            except Refused as refusal:  # its load was undone or discarded
                version, cause, is_given_up = None, refusal.detail, True
        if version is None:  # more rows would not correct it, so it is no use to watch for them
            await asyncio.to_thread(self._watched.notes.forget, path.name)
        elif await asyncio.to_thread(FileVersion.of, path) != version:
            log.warning("%s changed while it was loaded, and will be loaded again", _name(path))
            return
        if summary.held:
            await asyncio.to_thread(self._watched.hold, path)
            why = why_held(summary, self._ledger.context.settings.brake_lines)
            log.error(
                "%s is held as load %d, and nothing of it is stored: %s. "
                "See saldobot loads show %d, then release or discard it",
                *(_name(path), summary.load_id, why, summary.load_id),
            )
            return
        await asyncio.to_thread(self._watched.archive, path, summary, cause)
        if summary.unknown_columns:
            log.warning("%s has columns that were ignored; they are named in done/", _name(path))
        if is_given_up:
            log.warning("%s has moved to failed/: %s", _name(path), cause)
        elif cause:  # not logged, since it may quote the file
            log.error("%s is not readable as usage; the cause is in failed/", _name(path))
        else:
            needs_a_look = (
                summary.rejected
                or summary.passed_over
                or main_reason(summary)
                or summary.never_counted.keys() - {"category"}
            )
            level = logging.WARNING if needs_a_look else logging.INFO
            log.log(level, "%s: %s", _name(path), ". ".join(_log_sentences(summary)))

    async def _repair_stall(self, path: Path, feed: FeedProfile | None) -> FileVersion:
        """Repairs what an earlier, stalled transfer of this file left, and notes this transfer."""
        ledger, notes = self._ledger, self._watched.notes
        stalls = StallRepair(ledger.context, feed, await time_of(ledger))
        latest = await asyncio.to_thread(notes.latest)
        earlier = [note for note in latest if sent_name(note.name) == sent_name(path.name)]
        last = await self._load_of(earlier[0].name) if earlier else None
        if last and last.state in _GIVEN_UP:
            earlier = []  # joining this file to that one would bring its records back
        if await asyncio.to_thread(self._join, stalls, earlier, path):
            log.warning("%s held the rest of an earlier file, and is joined to it", _name(path))
        version = await asyncio.to_thread(FileVersion.of, path)
        cut_rows = [note.open_row for note in earlier[:_MOST_ATTEMPTS] if note.open_row]
        row = await asyncio.to_thread(stalls.open_row, path, version.size_bytes)
        if row and all(cut_row.record.id != row.record.id for cut_row in cut_rows):
            async with ledger.database.read() as db:
                # If the record is already stored, another file brought it, and a repair must not
                # void it.
                if await usage.find(db, [row.record.id]):
                    row = None
        for cut_row in cut_rows:
            is_cut, whole = await asyncio.to_thread(
                stalls.completion, cut_row, path, version.size_bytes
            )
            if is_cut and await ledger.submit(CorrectCutRow(cut_row.record, whole)):
                log.warning(
                    "%s: line %d was cut short before; corrected", _name(path), cut_row.line
                )
        await asyncio.to_thread(notes.write, path.name, version, row)
        return version

    def _join(self, stalls: StallRepair, earlier: list[RecentFile], path: Path) -> bool:
        if not earlier or earlier[0].written_s < wall_time() / SECOND - _REST_WITHIN_S:
            return False
        start = self._watched.place_of(earlier[0])
        return bool(start and stalls.join_if_rest(start, self._watched.is_refused(start), path))


def _log_sentences(summary: Summary) -> list[str]:
    told = (remark.removesuffix(".") for remark in remarks(summary))
    return [
        usage_counts(summary),
        *told,
        f"Load {summary.load_id}: {effect_counts(summary.effects)}",
    ]


def _origin(file: str) -> LoadOrigin:
    return LoadOrigin("folder", printable(sent_name(file), 255), IMPORT, printable(file, 255))


def _given_up(load: Load) -> str:
    done = "discarded" if load.state == "discarded" else "undone"
    return f"its load, {load.id}, was {done}; to load it after all, put it in the folder again"


def _name(path: Path) -> str:
    return printable(path.name, 255)
