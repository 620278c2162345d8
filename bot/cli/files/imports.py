"""`saldobot import`: loads a subscriber file or a usage file."""

import asyncio
import json
import sys
from datetime import tzinfo
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import click
from pydantic import SecretStr

from bot.actions.loads.tracking import LoadOrigin
from bot.cli.common import actor, with_ledger
from bot.cli.files.loads import print_examples
from bot.cli.files.reading import (
    INPUT,
    profile_of,
    profile_option,
    reading,
    rejected_rows_option,
    rejects_option,
    tell_problems,
    zone_option,
)
from bot.config.settings import Settings, load_settings
from bot.imports.errors import FileError, printable
from bot.imports.kinds import KindName, LoadOptions
from bot.imports.load import load_file
from bot.imports.summary import Summary, effect_counts, remarks, usage_counts, why_held
from bot.ledger.ledger import Ledger
from bot.ledger.opening import open_ledger
from bot.values.plurals import counted
from storage.engine.database import StorageError
from storage.upkeep.opening import sqlite_path

_dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Tell what the file would do, and store nothing."
)
_force_option = click.option(
    "--force", is_flag=True, help="Load it even if the brake would hold it."
)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")


@click.group("import")
def import_group() -> None:
    """Load a file: CSV, TSV, xlsx or JSON Lines, plain, gzip or zip.

    It is safe to interrupt and repeat, and may be done while the service runs.
    """


@import_group.command()
@click.argument("file", type=INPUT)
@zone_option
@rejects_option
@rejected_rows_option
@_dry_run_option
@_force_option
@_json_option
def subscribers(
    file: Path,
    zone: tzinfo | None,
    rejects: Path | None,
    rejected_rows: Path | None,
    dry_run: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Add and update lines. FILE may be - for standard input.

    Columns: msisdn, and any of language, cycle_day, plan, limit, owner, kind, customer, services
    and marketing. For a service that is moved here in the middle of a period: active_since,
    opening_spent, opening_carried, barred and next_limit. For the rest of a line's state: options,
    caps, locked and status. For families and companies: name, reference, contacts and
    user_may_continue.
    """
    _import(
        "subscribers",
        file,
        rejects,
        rejected_rows,
        dry_run,
        as_json,
        LoadOptions(zone=zone, force=force, origin=_origin(file)),
    )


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
@rejected_rows_option
@click.option(
    "--same-id",
    type=click.Choice(["reject", "replace"]),
    help="With replace, a known id with other content corrects that record.",
)
@_dry_run_option
@_force_option
@_json_option
def usage(
    file: Path,
    profile: str | None,
    quiet: bool,
    zone: tzinfo | None,
    rejects: Path | None,
    rejected_rows: Path | None,
    same_id: str | None,
    dry_run: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Count usage records. FILE may be - for standard input.

    Columns: id, msisdn, amount, category, occurred_at, and optionally roaming, currency and
    replaces. A feed profile reads any other layout.
    """
    feed = profile_of(file, profile, load_settings())
    if feed and same_id:  # the option outranks the profile
        feed = feed.model_copy(update={"same_id": same_id})
    options = LoadOptions(
        feed, quiet, zone, same_id=same_id == "replace", force=force, origin=_origin(file)
    )
    _import("usage", file, rejects, rejected_rows, dry_run, as_json, options)


def _origin(file: Path) -> LoadOrigin:
    name = "standard input" if str(file) == "-" else printable(file.name, 255)
    return LoadOrigin("command", name, actor())


def _import(
    kind: KindName,
    file: Path,
    rejects: Path | None,
    rejected_rows: Path | None,
    dry_run: bool,
    as_json: bool,
    options: LoadOptions,
) -> None:
    settings = load_settings()
    with reading(file, rejects, rejected_rows) as (stream, summary):
        try:
            _load(settings, kind, stream, dry_run, options, summary)
        except (KeyboardInterrupt, FileError, StorageError, OSError):
            if summary.rows and not dry_run:
                stopped = f"Stopped after {counted(summary.rows, 'row')}."
                click.echo(f"{stopped} Loading the file again counts nothing twice.", err=True)
            raise
    is_held = summary.held and not dry_run
    tell_problems(summary, None if is_held else rejects)
    if rejected_rows and summary.rejected and not is_held:
        how = f", with --profile {options.feed.name} or its path" if options.feed else ""
        click.echo(
            f"Correct the rejected rows in {rejected_rows}, and load that file{how}.", err=True
        )
    if as_json:
        click.echo(json.dumps(_as_json(summary)))
    else:
        _print_summary(kind, summary, dry_run)
    for remark in remarks(summary):
        click.echo(remark, err=as_json)
    if summary.held:
        why = why_held(summary, settings.brake_lines)
        told = "The brake would hold this file" if dry_run else "Held, and nothing was stored"
        click.echo(f"{told}: {why}. If the file is right, load it with --force.", err=True)
    if is_held and summary.load_id:
        click.echo(f"If it is wrong, run: saldobot loads discard {summary.load_id}", err=True)
    sys.exit(1 if summary.rejected or is_held else 0)


def _as_json(summary: Summary) -> dict[str, object]:
    figures = summary.figures.model_dump()
    never_counted = dict(summary.never_counted)
    return {
        "load": summary.load_id,
        **figures,
        "never_counted": never_counted,
        "held": summary.held,
    }


def _print_summary(kind: KindName, summary: Summary, dry_run: bool) -> None:
    counts, effects = _counts(kind, summary), effect_counts(summary.effects)
    if dry_run or summary.held:
        click.echo(counts + (" Dry run: nothing was stored." if dry_run else " Held."))
        if kind == "usage" or summary.effects.examples:
            click.echo(f"Lines, if it were loaded: {effects}.")
            print_examples(summary.effects.examples)
        return
    click.echo(counts)
    if summary.load_id:
        click.echo(f"Load {summary.load_id}. Lines: {effects}.")
    elif summary.blocked or summary.effects.lifted or summary.effects.resumed:
        click.echo(f"Lines: {effects}.")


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
