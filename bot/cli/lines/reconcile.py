"""`saldobot reconcile`: compares the numbers that the network bars with those that we bar."""

import sys
from pathlib import Path

import click

from bot.actions.network import reconciling
from bot.actions.network.reconciling import BarDifference, UntoldStop
from bot.cli.common import actor, with_ledger
from bot.cli.files.reading import INPUT, reading, rejects_option, tell_problems
from bot.config.settings import load_settings
from bot.imports.number_lists import read_barred_list
from bot.imports.summary import reading_remarks
from bot.ledger.ledger import Ledger
from bot.values.numbers import Numbers
from bot.values.plurals import counted


@click.command()
@click.argument("file", type=INPUT)
@click.option("--fix", is_flag=True, help="Raise bar.set or bar.lifted for each difference.")
@rejects_option
def reconcile(file: Path, fix: bool, rejects: Path | None) -> None:
    """Compare the network's bars with ours, and exit with 1 if they differ.

    FILE lists the numbers that the network bars on this service's behalf: one to a row, or in a
    column msisdn. It may be - for standard input. --fix makes the network follow us: no line
    changes, and no text goes. A cap's stop that began or ended in shadow mode is a difference too.
    """
    with reading(file, rejects) as (stream, summary):
        network_bars = read_barred_list(stream, Numbers(load_settings().region), summary)
    for remark in reading_remarks(summary):
        click.echo(remark, err=True)
    tell_problems(summary, rejects)

    async def compare(ledger: Ledger) -> int:
        count = 0
        async for found in reconciling.reconcile(ledger, network_bars, actor() if fix else None):
            count += 1
            click.echo(_describe(found, fix))
        async for stop in reconciling.untold_stops(ledger, actor() if fix else None):
            count += 1
            click.echo(_describe_stop(stop, fix))
        return count

    count = with_ledger(compare)
    outcome = f"The network bars {counted(len(network_bars), 'number')}; "
    outcome += f"{counted(count, 'difference')}."
    if summary.rejected:
        outcome += f" {counted(summary.rejected, 'row')} could not be read."
    if count and not fix:
        outcome += " --fix tells the network how they stand here."
    click.echo(outcome)
    sys.exit(1 if count or summary.rejected else 0)


def _describe(difference: BarDifference, is_fixed: bool) -> str:
    if difference.we_bar:
        fault, event = "barred here, but not in the network", "bar.set"
    else:
        here = "not here" if difference.is_line else "is no subscription here"
        fault, event = f"barred in the network, but {here}", "bar.lifted"
    return f"{difference.msisdn}: {fault}" + f"; raised {event}" * is_fixed


def _describe_stop(stop: UntoldStop, is_fixed: bool) -> str:
    change, event = (
        ("ended its stop", "cap.resumed") if stop.has_ended else ("stopped it", "cap.stopped")
    )
    fault = f"the cap {stop.cap} {change} in shadow mode, and the network was not told"
    return f"{stop.msisdn}: {fault}" + f"; raised {event}" * is_fixed
