"""A small pool of PostgreSQL connections, which follows the primary server after a failover.

asyncpg's own pool does not. It keeps a connection for as long as it is open, even to a server that
has become a standby. And it closes a connection by asking the server, which hangs if that is gone.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from storage.engine.database import StorageError, Unavailable
from storage.engine.postgres_hosts import Driver

SUSPICIOUS_S = 2.0  # work that takes this long may be waiting for a server that is gone

log = logging.getLogger(__name__)


class Pool:
    def __init__(self, connect: Callable[[], Awaitable[Driver]], size: int) -> None:
        self._connect = connect
        self._places = asyncio.Semaphore(size)
        self._idle: list[Driver] = []
        self._lent_at: dict[Driver, float] = {}
        self._server: str | None = None
        self._watching = asyncio.create_task(self._watch())

    async def borrow(self, timeout_s: float) -> Driver:
        try:
            async with asyncio.timeout(timeout_s):
                await self._places.acquire()
        except TimeoutError:
            raise Unavailable("PostgreSQL: every connection is busy") from None
        try:
            while self._idle and self._idle[-1].is_closed():
                self._idle.pop().terminate()
            driver = self._idle.pop() if self._idle else await self._dial()
        except BaseException:
            self._places.release()
            raise
        self._lent_at[driver] = time.monotonic()
        return driver

    def give_back(self, driver: Driver) -> None:
        del self._lent_at[driver]
        if not driver.is_closed():
            self._idle.append(driver)
        self._places.release()

    def drop_idle(self) -> None:
        while self._idle:
            self._idle.pop().terminate()

    async def close(self) -> None:
        self._watching.cancel()
        self._drop_all()
        await asyncio.wait([self._watching])

    def _drop_all(self) -> None:
        self.drop_idle()
        for driver in self._lent_at:
            driver.terminate()

    async def _dial(self) -> Driver:
        driver = await self._connect()
        if driver.server != self._server and not driver.why_read_only:
            if self._server:
                log.warning("PostgreSQL has restarted or moved; writing to %s", driver.address)
                self._drop_all()
            self._server = driver.server
        return driver

    async def _watch(self) -> None:
        """A host that vanishes closes nothing, so look whether another has taken its place."""
        while True:
            await asyncio.sleep(SUSPICIOUS_S / 2)
            if self._lent_at and min(self._lent_at.values()) < time.monotonic() - SUSPICIOUS_S:
                with suppress(StorageError):
                    (await self._dial()).terminate()
