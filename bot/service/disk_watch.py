"""Warns in the log before the disk of a SQLite database is full."""

import asyncio
import logging
from pathlib import Path

from storage.upkeep.disk import disk_space

LOOK_S = 60

log = logging.getLogger(__name__)


class DiskWatch:
    def __init__(self, database: Path) -> None:
        self._database = database
        self._is_low = False

    async def look(self) -> None:
        warning = (await asyncio.to_thread(disk_space, self._database)).warning
        if warning and not self._is_low:
            log.warning("Make room: %s", warning)
        elif self._is_low and not warning:
            log.info("The database's disk has room again")
        self._is_low = warning is not None
