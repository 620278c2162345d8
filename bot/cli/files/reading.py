"""What the commands that read a file share: their options, the progress bar and the report."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from datetime import tzinfo
from pathlib import Path
from typing import IO
from zoneinfo import ZoneInfo

import click

from bot.cli.common import WrongCall
from bot.config.settings import Settings
from bot.imports.cells.zones import zone_called
from bot.imports.errors import FileError, Rejected, printable
from bot.imports.feeds.profile import FeedProfile, find_profile, profile_for
from bot.imports.formats.source import rewindable
from bot.imports.rejects import RejectsWriter
from bot.imports.summary import Summary

_MOST_REJECTS_SHOWN = 20

INPUT = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
rejects_option = click.option(
    "--rejects",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write every rejected row's line, column, value and cause to this CSV file.",
)
rejected_rows_option = click.option(
    "--rejected-rows",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write the rejected rows themselves to this file, to be corrected and loaded again.",
)
profile_option = click.option(
    "--profile",
    metavar="NAME_OR_PATH",
    help="Read FILE by this feed profile. Default: the one whose files pattern fits its name.",
)


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name) if "/" in name else zone_called(name) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a time zone such as UTC or Europe/Helsinki") from None


zone_option = click.option(
    "--zone",
    type=_zone,
    metavar="NAME",
    help="The zone of the times that carry none, whatever a title or the profile says.",
)


def profile_of(file: Path, profile: str | None, settings: Settings) -> FeedProfile | None:
    if profile is not None:
        return find_profile(profile, settings.feeds_dir)
    try:
        return None if str(file) == "-" else profile_for(file.name, settings.feeds_dir)
    except FileError as error:
        raise click.ClickException(f"{printable(str(file), 300)}: {error}") from None


@contextmanager
def reading(
    file: Path, rejects: Path | None, rejected_rows: Path | None = None
) -> Iterator[tuple[IO[bytes], Summary]]:
    """Opens a file, or standard input for `-`, with a summary that the progress bar follows."""
    from_stdin = str(file) == "-"
    name = "standard input" if from_stdin else printable(str(file), 300)
    summary = Summary()
    try:
        with ExitStack() as cleanup:
            stream = sys.stdin.buffer if from_stdin else cleanup.enter_context(file.open("rb"))
            if rejects and rejected_rows and rejects.resolve() == rejected_rows.resolve():
                raise WrongCall("--rejects and --rejected-rows need a file each")
            if rejects:
                report = _open_output("--rejects", rejects, stream, cleanup)
                summary.on_reject = RejectsWriter(report).write
            if rejected_rows:
                summary.rejected_rows = _open_output(
                    "--rejected-rows", rejected_rows, stream, cleanup
                )
            stream = rewindable(
                stream, cleanup
            )  # in this thread, so that Ctrl-C ends a wait on a pipe
            if sys.stderr.isatty():
                cleanup.enter_context(_progress_bar(summary))
            yield stream, summary
    except FileError as error:
        raise click.ClickException(f"{name}: {error}") from None
    except OSError as error:
        raise click.ClickException(f"{error.filename or name}: {error.strerror}") from None


def _progress_bar(summary: Summary) -> AbstractContextManager[object]:
    # Rich is slow to import, and only a terminal needs it.
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    def render() -> Table:
        row = Table.grid(padding=(0, 1))
        counts = f"{summary.share_read:4.0%}  {summary.rows} rows, {summary.rejected} rejected"
        row.add_row(ProgressBar(total=1, completed=summary.share_read, width=30), counts)
        return row

    return Live(console=Console(stderr=True), get_renderable=render, transient=True)


def _open_output(option: str, path: Path, source: IO[bytes], cleanup: ExitStack) -> IO[str]:
    with suppress(OSError):  # no such file yet, or a source that is no file
        if os.path.samestat(path.stat(), os.fstat(source.fileno())):
            raise WrongCall(f"{option} would overwrite the file being read")
    try:
        return cleanup.enter_context(path.open("w", encoding="utf-8", errors="replace", newline=""))
    except OSError as error:
        raise WrongCall(f"{option} {path}: {error.strerror}") from None


def tell_problems(summary: Summary, rejects: Path | None) -> None:
    if summary.unknown_columns:
        click.echo(f"Ignored columns: {', '.join(summary.unknown_columns)}", err=True)
    for row in summary.first_rejects[:_MOST_REJECTS_SHOWN]:
        click.echo(describe_row(row), err=True)
    if (more := summary.rejected - _MOST_REJECTS_SHOWN) > 0:
        where = f"all are in {rejects}" if rejects else "--rejects FILE lists them all"
        click.echo(f"... and {more} more; {where}", err=True)


def describe_row(row: Rejected) -> str:
    column = f", column {row.column}" if row.column else ""
    value = f' "{row.value}"' if row.value and row.column else ""
    return f"line {row.line}{column}{value}: {row.cause}"
