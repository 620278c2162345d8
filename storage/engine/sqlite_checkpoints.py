"""Copies SQLite's write-ahead log into the database file in the background (a checkpoint).

This spares commits that work. Up to 3.51.2, SQLite can lose commits if one restarts the log just as
a checkpoint begins (sqlite.org/wal.html#walresetbug). So automatic checkpoints are off, and each
one here runs under either the write lock or a snapshot. While a snapshot is open, SQLite either
restarts the log or copies it, but never both.
"""

import asyncio
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from functools import cache
from pathlib import Path

from storage.engine.database import StorageError
from storage.engine.sqlite_connections import connect

_CHANGES_PER_CHECKPOINT = 1000
_LONGEST_INTERVAL_S = 30.0  # other processes' writes are not counted, so time counts too
_LONGEST_LOG_PAGES = 16_000
_CATCH_UP_PASSES = 2


@cache
def _descriptor(path: Path, inode: int) -> int:
    """Never closed: closing any descriptor of a file drops all of a process's locks on it.

    `inode` keys the cache, since another file may take the path.
    """
    return os.open(path, os.O_RDONLY)


class Checkpointer:
    """A failure here loses nothing, because the log stays for the next checkpoint."""

    def __init__(
        self, path: Path, write_lock: Callable[[], AbstractAsyncContextManager[object]]
    ) -> None:
        self._copier, self._guard = connect(path), connect(path)
        self._path = path
        self._write_lock = write_lock
        self._running: asyncio.Task[None] | None = None
        self._changes_at_start, self._started_at_s = 0, time.monotonic()

    async def open(self) -> None:
        await asyncio.to_thread(self._copier.executescript, "PRAGMA synchronous = FULL")
        self._guard.execute("PRAGMA query_only = ON")

    def close(self) -> None:
        self._copier.close()
        self._guard.close()

    def start_if_due(self, total_changes: int) -> None:
        now_s = time.monotonic()
        is_due = (
            total_changes >= self._changes_at_start + _CHANGES_PER_CHECKPOINT
            or now_s > self._started_at_s + _LONGEST_INTERVAL_S
        )
        if is_due and (self._running is None or self._running.done()):
            self._changes_at_start, self._started_at_s = total_changes, now_s
            self._running = asyncio.create_task(self._checkpoint())

    async def finished(self) -> None:
        if self._running:
            await self._running

    async def _checkpoint(self) -> None:
        with suppress(sqlite3.Error, StorageError, OSError):
            pages, copied = await asyncio.to_thread(self._copy_beside_writers)
            is_held_by_a_reader = pages - copied > _LONGEST_LOG_PAGES // 4
            if pages > _LONGEST_LOG_PAGES and not is_held_by_a_reader:
                for _ in range(_CATCH_UP_PASSES):
                    await asyncio.to_thread(self._copy_beside_writers)
                async with self._write_lock():  # the log starts over only once all is copied
                    await asyncio.to_thread(self._copy)

    def _copy_beside_writers(self) -> tuple[int, int]:
        guard = self._guard
        try:
            guard.execute("BEGIN")
            guard.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
            progress = self._copy()
        finally:
            guard.rollback()
        # While there is a writer, SQLite leaves the sync to the last pass, where writers must wait.
        os.fsync(_descriptor(self._path, self._path.stat().st_ino))
        return progress

    def _copy(self) -> tuple[int, int]:
        """How many pages the log has, and how many of them are now copied."""
        ((_, pages, copied),) = self._copier.execute("PRAGMA wal_checkpoint(PASSIVE)")
        return pages, copied
