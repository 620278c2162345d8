"""Runs a background job (a "chore") in a loop, and keeps it going after any error."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from storage.engine.database import StorageError

_AFTER_FAULT_S = 1.0

log = logging.getLogger(__name__)


async def repeat(name: str, step: Callable[[], Awaitable[object]], pause_s: float) -> None:
    """Run `step` for ever. It returns true when it has more to do; otherwise we pause first."""
    last_fault = None
    while True:
        try:
            has_more = await step()
        except Exception as error:
            if repr(error) != last_fault:
                if isinstance(error, StorageError):
                    log.error("%s is held up: %s", name, error)
                else:
                    log.exception("%s failed", name)
            last_fault = repr(error)
            await asyncio.sleep(_AFTER_FAULT_S)
        else:
            last_fault = None
            await asyncio.sleep(0 if has_more else pause_s)
