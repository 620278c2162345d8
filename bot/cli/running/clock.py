"""`saldobot clock`: tells whether the system clock is trusted, and accepts a corrected one."""

import click

from bot.actions.clock import AcceptClock
from bot.cli.common import actor, with_ledger
from bot.ledger.ledger import Ledger


@click.command()
@click.option("--accept", is_flag=True, help="This clock is right, and the stored time is not.")
def clock(accept: bool) -> None:
    """Tell whether the system clock is believed, and exit with 1 if it is not.

    After the service has run with a clock that was ahead, the right time is behind the latest time
    stored, and /readyz fails. --accept ends that. Periods that were closed early stay closed: only
    a backup brings them back.
    """

    async def judge(ledger: Ledger) -> None:
        if ledger.clock_skew and not accept:
            raise click.ClickException(ledger.clock_skew.cause)
        if ledger.clock_skew:
            ledger.clock_skew = None
            await ledger.submit(AcceptClock(actor()))

    with_ledger(judge)
    click.echo("The clock is believed.")
