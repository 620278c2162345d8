"""`saldobot export` and `erase`: print or delete everything that is stored about a number."""

import shutil
import sys
from typing import IO

import click

from bot.actions.privacy import erasure
from bot.api.routes.privacy import open_export
from bot.cli.common import actor, require_yes, with_ledger
from bot.cli.lines.show import number_argument
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound


@click.command()
@number_argument
@click.option(
    "--earlier-holders", is_flag=True, help="Also what the number's earlier subscriptions left."
)
def export(number: str, earlier_holders: bool) -> None:
    """Print everything stored about NUMBER, as JSON."""

    async def read(ledger: Ledger) -> IO[bytes]:
        msisdn = ledger.context.numbers.parse(number)
        return await open_export(ledger, msisdn, actor(), earlier_holders=earlier_holders)

    with with_ledger(read) as document:
        shutil.copyfileobj(document, sys.stdout.buffer)
    sys.stdout.buffer.flush()


@click.command()
@number_argument
@click.option("--yes", is_flag=True, help="Do not ask.")
def erase(number: str, yes: bool) -> None:
    """Erase everything stored about NUMBER, for good.

    Its service and its bar end free of charge, and the network, the line and its owner are told.
    A number that owns other lines is refused.
    """
    msisdn, consequences = with_ledger(lambda ledger: _consequences(ledger, number))
    if not yes:
        click.echo("\n".join(consequences), err=True)
        require_yes(f"Erase {msisdn}? This cannot be undone.", "nothing was erased")
    done = with_ledger(lambda ledger: erasure.erase(ledger, msisdn, actor()))
    if done.erased:
        click.echo(f"Erased: {_listed(done.erased)}.")
    if done.pending:
        click.echo(
            f"Still on their way: {_listed(done.pending)}. The service erases these after a day."
        )
    if not (done.erased or done.pending):
        click.echo("Nothing is stored about this number.")


async def _consequences(ledger: Ledger, number: str) -> tuple[str, list[str]]:
    msisdn = ledger.context.numbers.parse(number)
    try:
        line = (await ledger.read(msisdn)).line
    except NotFound:
        return msisdn, ["The number has no subscription, but may have texts or be in lists."]
    applies = {
        "The subscription, its records, events and texts are deleted.": True,
        f"Its service {line.plan} ends, and its spending is no longer monitored.": line.active,
        "Its bar is lifted.": line.barred,
        "Its cap's stop ends, and billing is told of what may not be charged.": line.caps.stops,
    }
    return msisdn, [sentence for sentence, true in applies.items() if true]


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts.items())
