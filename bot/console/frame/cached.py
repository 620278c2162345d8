"""A figure that is slow to find, and is therefore looked for sparingly."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_CHEAP_S = 0.05
_REST_FACTOR = 20
_LONGEST_REST_S = 300


class Cached(Generic[Value]):
    """Found by one task at a time, which then rests twenty times as long as it worked."""

    def __init__(
        self, find: Callable[[], Coroutine[Any, Any, Value]], patience_s: float = 0.5
    ) -> None:
        self._find = find
        self._patience_s = patience_s
        self._value: Value | None = None
        self._fresh_until = 0.0
        self._task: asyncio.Task[None] | None = None

    async def get(self) -> Value | None:
        """The newest value. If finding it takes long, the one before, or at first None."""
        if self._task is None or self._task.done():
            if time.monotonic() < self._fresh_until:
                return self._value
            self._task = asyncio.create_task(self._refresh())
            # A failure that nobody waited for is met again by the next caller's own search.
            self._task.add_done_callback(lambda task: task.cancelled() or task.exception())
        done, _ = await asyncio.wait([self._task], timeout=self._patience_s)
        for task in done:
            task.result()
        return self._value

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _refresh(self) -> None:
        started = time.monotonic()
        self._value = await self._find()
        if (took_s := time.monotonic() - started) > _CHEAP_S:
            self._fresh_until = time.monotonic() + min(took_s * _REST_FACTOR, _LONGEST_REST_S)
