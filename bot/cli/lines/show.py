"""`saldobot show` and `explain`: print one line's state, and its history with the reasons."""

import click

from bot.actions.lines.timeline import Timeline, read_timeline
from bot.api.views import Subscription
from bot.cli.common import printable, with_ledger
from bot.ledger.ledger import Ledger
from storage.records import URGENT_TYPES

as_json = click.option("--json", "as_json", is_flag=True, help="Print it as the API gives it.")
number_argument = click.argument(
    "number",
    nargs=-1,
    required=True,
    metavar="NUMBER",
    callback=lambda _, __, words: " ".join(words),
)


@click.command()
@number_argument
@as_json
def show(number: str, as_json: bool) -> None:
    """Show one line's state. NUMBER may be in any spelling."""

    async def read(ledger: Ledger) -> Subscription:
        return Subscription.of(await ledger.read(ledger.context.numbers.parse(number)))

    subscription = with_ledger(read)
    if as_json:
        click.echo(subscription.model_dump_json(indent=2))
        return
    for name, value in subscription:
        if name != "caps":
            click.echo(f"{name:<15} {_plain(value)}")
    for name, cap in subscription.caps.items():
        figures = ", ".join(f"{key} {_plain(value)}" for key, value in cap)
        click.echo(f"{'cap':<16}{name}: {figures}")


def _plain(value: object) -> str:
    if isinstance(value, dict):
        value = [name for name, on in value.items() if on]
    if isinstance(value, list):
        value = ", ".join(value)
    if isinstance(value, bool):
        value = "yes" if value else "no"
    return str(value or "-")


@click.command()
@number_argument
@click.option(
    "--last",
    type=click.IntRange(1, 100_000),
    default=200,
    show_default=True,
    help="How many entries.",
)
@as_json
def explain(number: str, last: int, as_json: bool) -> None:
    """Tell why a line was alerted or barred.

    Lists each record counted or not and why, each change and who made it, each alert and bar with
    the rule behind it, and each text with its delivery status.
    """

    async def read(ledger: Ledger) -> Timeline:
        return await read_timeline(ledger, ledger.context.numbers.parse(number), None, last)

    timeline = with_ledger(read)
    if as_json:
        click.echo(timeline.model_dump_json(indent=2))
        return
    if timeline.earlier:
        click.echo(f"The last {last} entries; --last shows more.")
    elif not timeline.entries:
        click.echo("Nothing has happened on this line yet.")
    for entry in timeline.entries:
        summary = entry.summary + (f" [{entry.actor}]" if entry.actor else "")
        if asked := entry.data.get("asked"):
            summary = f"“{asked}” → {summary}"
        is_bar = str(entry.data.get("type")).startswith(URGENT_TYPES)
        when = f"{entry.at[:10]} {entry.at[11:16]}"
        click.secho(f"{when}  {entry.kind:<7}{printable(summary)}", bold=is_bar)
        if entry.why:
            click.secho(f"{'':25}{printable(entry.why)}", dim=True)
