"""`saldobot compare`: compares the old system's spend and bars with ours, after a shadow run."""

import csv
import sys
from pathlib import Path

import click

from bot.cli.common import with_ledger
from bot.cli.files.reading import INPUT, reading, rejects_option, tell_problems
from bot.imports.comparison import Comparison, Difference
from bot.imports.summary import reading_remarks
from bot.ledger.ledger import Ledger
from bot.values.plurals import counted


@click.command()
@click.argument("file", type=INPUT)
@rejects_option
def compare(file: Path, rejects: Path | None) -> None:
    """Compare another system's figures with ours, and exit with 1 if they differ.

    FILE has the columns msisdn, and spent or barred or both. It may be - for standard input.
    Each difference is printed as a row of CSV. Nothing is changed.
    """
    out = csv.writer(sys.stdout, lineterminator="\n")
    with reading(file, rejects) as (stream, summary):
        comparison = Comparison(summary)

        async def run(ledger: Ledger) -> None:
            out.writerow(Difference._fields)
            async for difference in comparison.differences(ledger, stream):
                out.writerow(difference)

        with_ledger(run)
    tell_problems(summary, rejects)
    for remark in reading_remarks(summary):
        click.echo(remark, err=True)
    outcome = f"Compared {counted(summary.accepted, 'row')}: "
    outcome += f"{counted(comparison.count, 'difference')}."
    if summary.rejected:
        outcome += f" {counted(summary.rejected, 'row')} could not be read."
    if comparison.unlisted:
        outcome += f" The file leaves out {counted(comparison.unlisted, 'line')} with a limit here."
    click.echo(outcome, err=True)
    sys.exit(1 if comparison.count or summary.rejected else 0)
