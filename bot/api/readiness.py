"""Whether the database takes writes, found out by making one."""

import asyncio
import secrets
import time

from storage.engine.database import Database, StorageError
from storage.tables import meta

_TIMEOUT_S = 3
_GAP_S = 0.05  # anyone may ask, and must not be able to keep the disk busy


class WriteProbe:
    """Callers share the write that is under way, so a silent database ties up one connection."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._name = f"probe_{secrets.token_hex(8)}"  # so that instances wait for no shared row
        self._writing: asyncio.Task[bool] | None = None
        self._next_at = 0.0

    async def passes(self) -> bool:
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write())
        done, _ = await asyncio.wait([self._writing], timeout=_TIMEOUT_S)
        return bool(done) and done.pop().result()

    async def close(self) -> None:
        if self._writing:
            self._writing.cancel()
            await asyncio.wait([self._writing])

    async def _write(self) -> bool:
        await asyncio.sleep(self._next_at - time.monotonic())
        self._next_at = time.monotonic() + _GAP_S
        try:
            async with self._database.transaction() as db:
                await meta.write_and_take_back(db, self._name)
        except StorageError:
            return False
        return True
