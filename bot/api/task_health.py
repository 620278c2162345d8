"""Remembers which background tasks keep failing, for /readyz, the metrics and the console."""

import errno
import os
import sqlite3
from collections import Counter

from aiohttp import web

from bot.values.numbers import mask_numbers
from storage.engine.database import StorageError

FAILURES_IN_A_ROW = 3  # fewer may be a passing fault


class TaskHealth:
    def __init__(self) -> None:
        self._failures = Counter[str]()
        self._causes: dict[str, str] = {}

    def note_failure(self, task: str, error: BaseException, *, is_final: bool = False) -> None:
        """`is_final` means that the task has ended, and will not be tried again."""
        self._failures[task] += 1
        if is_final or self._failures[task] >= FAILURES_IN_A_ROW:
            self._causes[task] = public_cause(error)

    def note_success(self, task: str) -> None:
        self._failures.pop(task, None)
        self._causes.pop(task, None)

    @property
    def failing(self) -> dict[str, str]:
        """The cause for each task that keeps failing."""
        return dict(self._causes)


TASK_HEALTH = web.AppKey("task_health", TaskHealth)


def public_cause(error: BaseException) -> str:
    """A cause that is safe to show without a token. Most errors' words may quote a text."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, StorageError):
        return mask_numbers(error.public)
    if isinstance(error, sqlite3.Error):
        return mask_numbers(str(error))
    if isinstance(error, OSError) and error.errno and error.errno in errno.errorcode:
        return os.strerror(error.errno)  # its own words may hold an address
    return f"{type(error).__name__}, which the log has with its trace"
