"""Copies SQLite's write-ahead log into the file while writing goes on, so no commit has to."""

import asyncio
import os
import sqlite3
from contextlib import suppress
from functools import cache
from pathlib import Path

from storage.sqlite_connections import ThreadConnection

CHECKPOINTER_PRAGMAS = "PRAGMA synchronous = FULL; PRAGMA busy_timeout = 20"
_CHANGES_A_CHECKPOINT = 1000
_LONGEST_LOG_PAGES = 16_000
_CATCH_UP_PASSES = 2


@cache
def _descriptor(path: Path, inode: int) -> int:
    """Never closed: closing any descriptor of a file drops all of a process's locks on it."""
    return os.open(path, os.O_RDONLY)


def _sync(path: Path) -> None:
    os.fsync(_descriptor(path, path.stat().st_ino))


class Checkpointer:
    """Whatever fails here loses nothing: the log stays, and SQLite's own checkpoint takes over."""

    def __init__(self, path: Path, writing: asyncio.Lock) -> None:
        self.connection = ThreadConnection(path)
        self._path = path
        self._writing = writing
        self._running: asyncio.Task[None] | None = None
        self._changes_at_start = 0

    def start_if_due(self, total_changes: int) -> None:
        is_due = total_changes >= self._changes_at_start + _CHANGES_A_CHECKPOINT
        if is_due and (self._running is None or self._running.done()):
            self._changes_at_start = total_changes
            self._running = asyncio.create_task(self._checkpoint())

    async def finished(self) -> None:
        if self._running:
            await self._running

    async def _checkpoint(self) -> None:
        with suppress(sqlite3.Error, OSError):
            pages, copied = await self._copy()
            is_held_by_a_reader = pages - copied > _LONGEST_LOG_PAGES // 4
            if pages > _LONGEST_LOG_PAGES and not is_held_by_a_reader:
                for _ in range(_CATCH_UP_PASSES):
                    await self._copy()
                async with self._writing:  # the log starts over only when all of it is copied
                    await self.connection.driver.execute_fetchall("PRAGMA wal_checkpoint(RESTART)")

    async def _copy(self) -> tuple[int, int]:
        run = self.connection.driver.execute_fetchall
        ((_, pages, copied),) = await run("PRAGMA wal_checkpoint(PASSIVE)")
        # Beside a writer SQLite leaves this to the last pass, for which all writers would wait.
        await asyncio.to_thread(_sync, self._path)
        return pages, copied
