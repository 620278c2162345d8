"""`saldobot clock`: tells whether the system clock is trusted, and accepts a corrected one."""

import click

from bot.actions.clock import accept_clock
from bot.cli.common import actor, with_ledger
from bot.ledger.ledger import Ledger


@click.command()
@click.option("--accept", is_flag=True, help="This clock is right, whatever the stored time says.")
def clock(accept: bool) -> None:
    """Tell whether the system clock is believed, and exit with 1 if it is not.

    A clock far past the latest time stored is in doubt, and the service waits. If it really was
    down that long, --accept lets it begin: it then closes periods and prunes old data, for good.

    After the service has run with a clock that was ahead, the right time is behind the latest time
    stored. --accept ends that doubt too. Periods that were closed early stay closed: only a backup
    brings them back.
    """

    async def judge(ledger: Ledger) -> None:
        if ledger.clock_skew and not accept:
            raise click.ClickException(ledger.clock_skew.cause)
        if ledger.clock_skew:
            await accept_clock(ledger, actor())

    with_ledger(judge)
    click.echo("The clock is believed.")
