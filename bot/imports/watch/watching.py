"""Loading the usage files that appear in a folder."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path

from bot.imports.load import load_file
from bot.imports.problems import FileError, ReadError, printable
from bot.imports.rejects import write_rejects
from bot.imports.summary import Summary
from bot.imports.watch.completeness import Completeness, Version
from bot.imports.watch.folder import WatchedFolder
from bot.ledger.ledger import Ledger
from bot.values.plurals import counted
from storage.engine.database import StorageError

_LOOKS_WHILE_QUIET = 10
_AFTER_FAULT_S = 60.0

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
    """Whatever may be slow on a network drive runs in a thread."""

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
            raise  # no other file would fare better
        except Exception as error:
            trace = None if isinstance(error, OSError | ReadError) else error
            log.error("%s will be tried again: %s", _name(path), error, exc_info=trace)
            with suppress(FileNotFoundError):
                self._completeness.put_off(path, _AFTER_FAULT_S)

    async def _load(self, path: Path) -> None:
        version = await asyncio.to_thread(Version.of, path)
        summary, cause = Summary(), None
        with write_rejects(self._watched.rejects_of(path)) as summary.on_reject:
            try:
                await load_file(self._ledger, "usage", path, None, summary=summary)
            except ReadError:
                raise
            except FileError as error:
                cause = str(error)
        if await asyncio.to_thread(Version.of, path) != version:
            log.warning("%s changed while it was loaded, and will be loaded again", _name(path))
            return
        await asyncio.to_thread(self._watched.put_away, path, summary, cause)
        if summary.unknown_columns:
            log.warning("%s has columns that were ignored; they are named in done/", _name(path))
        if cause:  # not logged, since it may quote the file
            log.error("%s is not readable as usage; the cause is in failed/", _name(path))
        else:
            log.log(
                logging.WARNING if summary.rejected else logging.INFO,
                "%s: %d accepted, %s, %d rejected",
                *(_name(path), summary.accepted, counted(summary.duplicates, "duplicate")),
                summary.rejected,
            )


def _name(path: Path) -> str:
    return printable(path.name, 255)
