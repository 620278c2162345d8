"""Caches a figure that is slow to compute, so that page views cannot overload the database."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_CHEAP_S = 0.05
_KEEP_FACTOR = 20
_LONGEST_KEEP_S = 300


class Cached(Generic[Value]):
    """One task at a time computes the value. It is then kept twenty times as long as that took."""

    def __init__(
        self, compute: Callable[[], Coroutine[Any, Any, Value]], wait_s: float = 0.5
    ) -> None:
        self._compute = compute
        self._wait_s = wait_s
        self._value: Value | None = None
        self._fresh_until = 0.0
        self._task: asyncio.Task[None] | None = None

    async def get(self) -> Value | None:
        """The newest value. If computing takes too long: the previous value, or None at first."""
        if self._task is None or self._task.done():
            if time.monotonic() < self._fresh_until:
                return self._value
            self._task = asyncio.create_task(self._refresh())
            # If nobody waits for the task, drop its error: the next caller will try again.
            self._task.add_done_callback(lambda task: task.cancelled() or task.exception())
        done, _ = await asyncio.wait([self._task], timeout=self._wait_s)
        for task in done:
            task.result()
        return self._value

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _refresh(self) -> None:
        started = time.monotonic()
        self._value = await self._compute()
        if (took_s := time.monotonic() - started) > _CHEAP_S:
            self._fresh_until = time.monotonic() + min(took_s * _KEEP_FACTOR, _LONGEST_KEEP_S)
