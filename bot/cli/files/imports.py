"""saldobot import"""

import asyncio
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import click
from pydantic import SecretStr

from bot.cli.files.reading import INPUT, reading, rejects_option, tell_problems
from bot.cli.frame import actor, with_ledger
from bot.config.settings import Settings, load_settings
from bot.imports.kinds import KindName
from bot.imports.load import load_file
from bot.imports.problems import FileError
from bot.imports.summary import Summary
from bot.ledger.opening import open_ledger
from bot.values.plurals import counted
from storage.engine.database import StorageError
from storage.upkeep.opening import sqlite_path

_COUNTS = {
    "usage": "Usage: {0.accepted} accepted, {duplicates}, {0.rejected} rejected.",
    "subscribers": "Subscribers: {0.accepted} added or changed, {0.duplicates} unchanged, "
    "{0.rejected} rejected.",
}


@click.group("import")
def import_group() -> None:
    """Load a file: CSV, TSV, xlsx or JSON Lines, plain or gzip.

    It is safe to interrupt and repeat, and may be done while the service runs.
    """


def _file_command(function: Callable[[Path, Path | None, bool], None]) -> click.Command:
    dry_run = click.option("--dry-run", is_flag=True, help="Check every row, and store nothing.")
    file = click.argument("file", type=INPUT)
    return import_group.command()(file(rejects_option(dry_run(function))))


@_file_command
def subscribers(file: Path, rejects: Path | None, dry_run: bool) -> None:
    """Add and update lines. FILE may be - for standard input.

    Columns: msisdn, and any of language, cycle_day, plan, limit, owner, kind, customer, services
    and marketing.
    """
    _import("subscribers", file, rejects, dry_run)


@_file_command
def usage(file: Path, rejects: Path | None, dry_run: bool) -> None:
    """Count usage records. FILE may be - for standard input.

    Columns: id, msisdn, amount, category, occurred_at, and optionally roaming.
    """
    _import("usage", file, rejects, dry_run)


def _import(kind: KindName, file: Path, rejects: Path | None, dry_run: bool) -> None:
    settings = load_settings()
    with reading(file, rejects) as (stream, summary):
        try:
            _load(settings, kind, stream, dry_run, summary)
        except (KeyboardInterrupt, FileError, StorageError, OSError):
            if summary.rows and not dry_run:
                stopped = f"Stopped after {counted(summary.rows, 'row')}."
                click.echo(f"{stopped} Loading the file again counts nothing twice.", err=True)
            raise
    tell_problems(summary, rejects)
    click.echo(
        _COUNTS[kind].format(summary, duplicates=counted(summary.duplicates, "duplicate"))
        + " Dry run: nothing was stored." * dry_run
    )
    sys.exit(1 if summary.rejected else 0)


def _load(
    settings: Settings, kind: KindName, stream: IO[bytes], dry_run: bool, summary: Summary
) -> None:
    path = sqlite_path(settings.database_url.get_secret_value())
    if dry_run and kind == "subscribers" and path and not path.exists():
        asyncio.run(_rehearse_first_load(settings, stream, summary))
    else:
        with_ledger(
            lambda ledger: load_file(
                ledger, kind, stream, actor(), dry_run=dry_run, summary=summary
            ),
            create=kind == "subscribers",
        )


async def _rehearse_first_load(settings: Settings, stream: IO[bytes], summary: Summary) -> None:
    """A dry run must not leave a new database behind."""
    with TemporaryDirectory() as folder:
        url = SecretStr(f"sqlite:///{folder}/empty.db")
        async with open_ledger(settings.model_copy(update={"database_url": url})) as ledger:
            await load_file(ledger, "subscribers", stream, None, dry_run=True, summary=summary)
