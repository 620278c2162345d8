"""`saldobot import`: loads a subscriber file or a usage file."""

import asyncio
import sys
from datetime import tzinfo
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import click
from pydantic import SecretStr

from bot.cli.common import actor, with_ledger
from bot.cli.files.reading import (
    INPUT,
    profile_of,
    profile_option,
    reading,
    rejects_option,
    tell_problems,
    zone_option,
)
from bot.config.settings import Settings, load_settings
from bot.imports.errors import FileError
from bot.imports.kinds import KindName, LoadOptions
from bot.imports.load import load_file
from bot.imports.summary import Summary, remarks, usage_counts
from bot.ledger.ledger import Ledger
from bot.ledger.opening import open_ledger
from bot.values.plurals import counted
from storage.engine.database import StorageError
from storage.upkeep.opening import sqlite_path

_dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Check every row, and store nothing."
)


@click.group("import")
def import_group() -> None:
    """Load a file: CSV, TSV, xlsx or JSON Lines, plain, gzip or zip.

    It is safe to interrupt and repeat, and may be done while the service runs.
    """


@import_group.command()
@click.argument("file", type=INPUT)
@zone_option
@rejects_option
@_dry_run_option
def subscribers(file: Path, zone: tzinfo | None, rejects: Path | None, dry_run: bool) -> None:
    """Add and update lines. FILE may be - for standard input.

    Columns: msisdn, and any of language, cycle_day, plan, limit, owner, kind, customer, services
    and marketing. For a service that is moved here in the middle of a period: active_since,
    opening_spent, opening_carried and barred.
    """
    _import("subscribers", file, rejects, dry_run, LoadOptions(zone=zone))


@import_group.command()
@click.argument("file", type=INPUT)
@profile_option
@click.option(
    "--quiet",
    is_flag=True,
    help="Send no text, for history that another system has told. It still counts and bars.",
)
@zone_option
@rejects_option
@_dry_run_option
def usage(
    file: Path,
    profile: str | None,
    quiet: bool,
    zone: tzinfo | None,
    rejects: Path | None,
    dry_run: bool,
) -> None:
    """Count usage records. FILE may be - for standard input.

    Columns: id, msisdn, amount, category, occurred_at, and optionally roaming, currency and
    replaces. A feed profile reads any other layout.
    """
    _import(
        "usage",
        file,
        rejects,
        dry_run,
        LoadOptions(profile_of(file, profile, load_settings()), quiet, zone),
    )


def _import(
    kind: KindName, file: Path, rejects: Path | None, dry_run: bool, options: LoadOptions
) -> None:
    settings = load_settings()
    with reading(file, rejects) as (stream, summary):
        try:
            _load(settings, kind, stream, dry_run, options, summary)
        except (KeyboardInterrupt, FileError, StorageError, OSError):
            if summary.rows and not dry_run:
                stopped = f"Stopped after {counted(summary.rows, 'row')}."
                click.echo(f"{stopped} Loading the file again counts nothing twice.", err=True)
            raise
    tell_problems(summary, rejects)
    click.echo(_counts(kind, summary) + " Dry run: nothing was stored." * dry_run)
    for remark in remarks(summary):
        click.echo(remark)
    sys.exit(1 if summary.rejected else 0)


def _counts(kind: KindName, summary: Summary) -> str:
    if kind == "usage":
        return f"Usage: {usage_counts(summary)}."
    return (
        f"Subscribers: {summary.accepted} added or changed, {summary.duplicates} unchanged, "
        f"{summary.rejected} rejected."
    )


def _load(
    settings: Settings,
    kind: KindName,
    stream: IO[bytes],
    dry_run: bool,
    options: LoadOptions,
    summary: Summary,
) -> None:
    async def load(ledger: Ledger) -> None:
        await load_file(
            ledger, kind, stream, actor(), options=options, dry_run=dry_run, summary=summary
        )

    path = sqlite_path(settings.database_url.get_secret_value())
    if dry_run and kind == "subscribers" and path and not path.exists():
        asyncio.run(_dry_run_first_load(settings, stream, summary))
    else:
        with_ledger(load, create=kind == "subscribers")


async def _dry_run_first_load(settings: Settings, stream: IO[bytes], summary: Summary) -> None:
    """A dry run must not leave a new database behind."""
    with TemporaryDirectory() as folder:
        url = SecretStr(f"sqlite:///{folder}/empty.db")
        async with open_ledger(settings.model_copy(update={"database_url": url})) as ledger:
            await load_file(ledger, "subscribers", stream, None, dry_run=True, summary=summary)
