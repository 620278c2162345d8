"""Runs background jobs ("chores") in loops that survive any error, and reports their failures."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from bot.api.task_health import TaskHealth
from storage.engine.database import StorageError

_AFTER_FAULT_S = 1.0
_RECOVERED_AFTER_S = 10.0  # longer than a wait for a database lock

log = logging.getLogger(__name__)


async def repeat(
    health: TaskHealth, name: str, step: Callable[[], Awaitable[object]], pause_s: float
) -> None:
    """Run `step` for ever. It returns true when it has more to do; otherwise we pause first.

    A step with no pause is a loop itself, which returns only by failing. It counts as working again
    once it has run for a while.
    """
    last_fault, loop = None, asyncio.get_running_loop()
    try:
        while True:
            recovery = None
            if last_fault and not pause_s:
                recovery = loop.call_later(_RECOVERED_AFTER_S, health.note_success, name)
            try:
                has_more, wait_s = await step(), pause_s
            except Exception as error:
                if repr(error) != last_fault:
                    _log(name, error)
                health.note_failure(name, error)
                last_fault, has_more, wait_s = repr(error), False, _AFTER_FAULT_S
            else:
                health.note_success(name)
                last_fault = None
            finally:
                if recovery:
                    recovery.cancel()
            await asyncio.sleep(0 if has_more else wait_s)
    finally:
        health.note_success(name)  # a chore that was cancelled no longer fails


async def run_once(health: TaskHealth, name: str, work: Callable[[], Awaitable[object]]) -> None:
    """For work that cannot be started again. If it fails, the service stays not ready."""
    try:
        await work()
    except Exception as error:
        _log(name, error)
        health.note_failure(name, error, is_final=True)


def _log(name: str, error: Exception) -> None:
    if isinstance(error, StorageError):
        log.error("%s is held up: %s", name, error)
    else:
        log.error("%s failed", name, exc_info=error)
