"""What all commands share: opening the ledger, asking for a yes, and errors without tracebacks."""

import asyncio
import getpass
import os
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import click
from pydantic import ValidationError

from bot.config.logs import start_logging
from bot.config.plan_files import PlanError
from bot.config.settings import SettingsError, load_settings
from bot.dialogue.locale_files import CatalogError
from bot.ledger.ledger import Ledger
from bot.ledger.opening import open_ledger
from bot.limits.account import Refused
from bot.values.numbers import NumberError
from bot.values.validation import describe
from storage.engine.database import StorageError
from storage.upkeep.opening import sqlite_path

Result = TypeVar("Result")

_IN_SHADOW = "Shadow mode: no notice is sent, and no event is posted."
_NOT_IN_SHADOW = (
    "SALDOBOT_SHADOW is ignored, since the service last started without it. "
    "Notices are sent, and events are posted."
)
_NEW_DATABASE = (
    "Made a new database: {}\nIf you meant one that exists, set SALDOBOT_DATABASE_URL to it."
)


class WrongCall(click.ClickException):
    """A wrong argument or setting."""

    exit_code = 2


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with 1 for what failed and 2 for a wrong call or setting, and show no traceback."""
    try:
        yield
    except (SettingsError, PlanError, CatalogError, NumberError) as error:
        raise WrongCall(str(error)) from None
    except ValidationError as error:
        raise WrongCall("\n".join(describe(error))) from None
    except (Refused, StorageError) as error:
        raise click.ClickException(str(error)) from None


def with_ledger(work: Callable[[Ledger], Awaitable[Result]], *, create: bool = False) -> Result:
    """Run `work` on the configured database. Without `create`, a missing one is an error."""
    settings = load_settings()
    start_logging(settings)
    path = sqlite_path(settings.database_url.get_secret_value())
    is_new = path is not None and not os.path.exists(path)  # noqa: PTH110 (never raises)

    async def run() -> Result:
        async with open_ledger(settings, create=create) as ledger:
            if is_new:
                click.echo(_NEW_DATABASE.format(path), err=True)
            _note_shadow(ledger.context.settings.shadow, is_asked_for=settings.shadow)
            return await work(ledger)

    return asyncio.run(run())


def _note_shadow(is_shadow: bool, *, is_asked_for: bool) -> None:
    notes = click.get_current_context().meta  # a command may open the ledger more than once
    if (is_shadow or is_asked_for) and "saldobot.shadow" not in notes:
        notes["saldobot.shadow"] = True
        click.echo(_IN_SHADOW if is_shadow else _NOT_IN_SHADOW, err=True)


def require_yes(question: str, undone: str) -> None:
    """Ask, and fail with `undone` unless the answer is yes."""
    try:
        is_sure = click.confirm(question, err=True)
    except click.Abort:
        raise WrongCall(f"{undone}; answer the question, or give --yes") from None
    if not is_sure:
        raise click.ClickException(undone)


def actor() -> str:
    try:
        return f"cli:{getpass.getuser()}"
    except (KeyError, OSError):  # a container's user may have no name
        return "cli"


def printable(text: str) -> str:
    """Escape control characters, so that someone else's text cannot control the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)
