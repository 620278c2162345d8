"""`saldobot feeds`: drafts a feed profile for a file, and tries one without storing anything."""

import sys
from contextlib import ExitStack
from datetime import tzinfo
from pathlib import Path

import click

from bot.cli.files.reading import (
    INPUT,
    describe_row,
    profile_of,
    profile_option,
    reading,
    zone_option,
)
from bot.config.settings import load_settings
from bot.imports.errors import Rejected, printable
from bot.imports.feeds.draft import draft_profile
from bot.imports.formats.source import Source
from bot.imports.reader import RECEIVED_USAGE, ReceivedUsage, RecordReader
from bot.imports.summary import advice, reading_remarks
from bot.ledger.clock import real_time
from bot.values.instants import format_instant
from bot.values.money import format_amount
from bot.values.numbers import Numbers

_ROWS_SHOWN = 20
_HEADINGS = ("line", *RECEIVED_USAGE.columns.names[:-1])
_ALWAYS_SHOWN = _HEADINGS.index("roaming") + 1


@click.group()
def feeds() -> None:
    """Write and try profiles, which read a billing system's own export."""


@feeds.command("try")
@click.argument("file", type=INPUT)
@profile_option
@zone_option
def try_profile(file: Path, profile: str | None, zone: tzinfo | None) -> None:
    """Print the first 20 rows as they are read, or why not.

    Stores nothing and needs no database. Exits with 1 if one of those rows is rejected.
    """
    settings = load_settings()
    feed = profile_of(file, profile, settings)
    numbers, now = Numbers(settings.region), settings.test_clock or real_time()
    rows: list[tuple[str, ...]] = []
    has_more = False
    with (
        reading(file, None) as (stream, summary),
        RecordReader(
            stream, RECEIVED_USAGE, numbers, settings.zone, feed=feed, given_zone=zone, now=now
        ) as reader,
    ):
        for row in reader:
            if has_more := summary.rows == _ROWS_SHOWN:
                break
            if rejected := row if isinstance(row, Rejected) else row[1].fault(row[0]):
                summary.reject(rejected)
            elif not isinstance(row, Rejected):
                summary.accepted += 1
                rows.append(_cells(*row, settings.zone))
        reader.describe(summary)
    if rows:
        click.echo(_table(rows))
    for rejected in summary.first_rejects:
        click.echo(describe_row(rejected))
    counts = f"{summary.accepted} read, {summary.rejected} rejected"
    counts += f", {summary.left_out} left out" * bool(summary.left_out)
    click.echo(f"{'The first rows' if has_more else 'Rows'}: {counts}. Nothing was stored.")
    for remark in filter(None, (*reading_remarks(summary), advice(summary))):
        click.echo(remark)
    sys.exit(1 if summary.rejected else 0)


@feeds.command()
@click.argument("file", type=INPUT)
def draft(file: Path) -> None:
    """Print a starting profile, with the file's fields in comments."""
    with reading(file, None) as (stream, _), ExitStack() as cleanup:
        name = None if str(file) == "-" else file.name
        profile = draft_profile(Source(stream, cleanup), name, cleanup)
    click.echo(profile)


def _cells(line: int, received: ReceivedUsage, zone: tzinfo) -> tuple[str, ...]:
    usage, received_at = received
    return (
        *(str(line), printable(usage.id, 256), usage.msisdn, format_amount(usage.amount_micros)),
        *(usage.category, format_instant(usage.occurred_at, zone), ("no", "yes")[usage.roaming]),
        printable(usage.replaces or "", 256),
        "" if received_at is None else format_instant(received_at, zone),
    )


def _table(rows: list[tuple[str, ...]]) -> str:
    columns = [
        [cell.ljust(max(map(len, column))) for cell in column]
        for at, column in enumerate(zip(_HEADINGS, *rows, strict=True))
        if at < _ALWAYS_SHOWN or any(column[1:])
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
