"""Has PostgreSQL analyze a queue's table while the queue is long, so that sending stays fast."""

import logging
import time

from storage.engine.database import Database, StorageError
from storage.upkeep.statistics import QUEUES

LOOK_S = 1
_AGAIN_AFTER_S = 30

log = logging.getLogger(__name__)


class QueueWatch:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._rests_until_s: dict[str, float] = {}

    async def look(self) -> None:
        for queue in QUEUES:
            if time.monotonic() < self._rests_until_s.get(queue.name, 0):
                continue
            async with self._database.read() as db:
                if not await queue.is_long(db):
                    continue
            try:
                async with self._database.read() as db:
                    await db.run(queue.analyze)
            except StorageError as error:  # only speed depends on it, so we are still ready
                log.warning("The table %s could not be analyzed: %s", queue.name, error)
            self._rests_until_s[queue.name] = time.monotonic() + _AGAIN_AFTER_S
