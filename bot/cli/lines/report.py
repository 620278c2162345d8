"""`saldobot report`: prints alerts, bars and fees by day and plan, as CSV."""

from datetime import datetime

import click

from bot.actions.report import days_between, make_report
from bot.cli.common import WrongCall, with_ledger
from bot.limits.account import Refused

_DAY = click.DateTime(["%Y-%m-%d", "%d.%m.%Y"])


@click.command()
@click.option("--from", "first", type=_DAY, required=True, metavar="DAY", help="As in 2027-03-01.")
@click.option(
    "--to", "last", type=_DAY, required=True, metavar="DAY", help="The last day included."
)
def report(first: datetime, last: datetime) -> None:
    """Print activations, alerts, bars, fees and undelivered notices by day and plan, as CSV.

    Each column counts its events, and fees is their sum in euros. Days are local.
    """
    try:
        days = days_between(first.date(), last.date())
    except Refused as refusal:
        raise WrongCall(refusal.detail) from None
    made = with_ledger(lambda ledger: make_report(ledger, days))
    click.echo(made.as_csv(), nl=False)
    if made.pruned_until:
        click.echo(
            f"The days up to {made.pruned_until} are past the retention limit, "
            "so their figures may be too low.",
            err=True,
        )
