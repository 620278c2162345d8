"""`saldobot webhook`: manages the endpoints that events are posted to."""

import json
import re

import click

from bot.actions.webhooks import managing
from bot.actions.webhooks.managing import AddEndpoint, InvalidEndpoint, RotateSecret, SkipEvent
from bot.actions.webhooks.status import EndpointStatus, list_endpoints, missing_end_warning
from bot.cli.common import WrongCall, actor, with_ledger
from bot.values.plurals import counted
from storage.records import URGENT_TYPES
from storage.tables.webhooks.endpoints import DEFAULT


def _event_id(context: click.Context, parameter: click.Parameter, given: str) -> int:
    if not (found := re.fullmatch(r"(?:evt_)?([0-9]{1,18})", given)):
        raise click.BadParameter("give an event's id, such as 17, or its webhook-id, evt_17")
    return int(found[1])


@click.group()
def webhook() -> None:
    """Manage the endpoints that events are posted to.

    SALDOBOT_WEBHOOK_URL is the endpoint named default. A running service follows every change.
    """


@webhook.command()
@click.argument("name")
@click.argument("url")
@click.option(
    "--types",
    multiple=True,
    help="Only these event types, such as bar.set,bar.lifted. Default: all.",
)
def add(name: str, url: str, types: tuple[str, ...]) -> None:
    """Add an endpoint and print its secret. It gets the events from now on."""
    chosen = ",".join(types).replace(",", " ").split() if types else None
    try:
        request = AddEndpoint(name, url, chosen, actor())
    except InvalidEndpoint as error:
        raise WrongCall(str(error)) from None
    click.echo(with_ledger(lambda ledger: ledger.submit(request), create=True))
    if warning := missing_end_warning(name, chosen):
        click.echo(f"Note: {warning}.", err=True)


@webhook.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON list.")
def list_them(as_json: bool) -> None:
    """List the endpoints, with what waits for each and its last error."""
    found = with_ledger(list_endpoints)
    if as_json:
        click.echo(json.dumps([each.model_dump() for each in found], indent=2))
    else:
        click.echo("\n".join(map(_describe, found)) or "There are no endpoints.")


def _describe(each: EndpointStatus) -> str:
    state = f"{counted(each.waiting, 'event')} waiting"
    if each.waiting:
        state += f", the oldest for {each.oldest_waiting_s:.0f} s"
    if each.last_error:
        state += f"; event {each.failing_event} is being retried; last error: {each.last_error}"
    types = ", ".join(each.types or ["every type"])
    return f"{each.name}  {each.origin or 'SALDOBOT_WEBHOOK_URL'}  ({types})\n    {state}"


@webhook.command()
@click.argument("name")
@click.argument("event_id", callback=_event_id)
def skip(name: str, event_id: int) -> None:
    """Give up one waiting event, so that its line's later events can go."""
    event = with_ledger(lambda ledger: ledger.submit(SkipEvent(name, event_id, actor())))
    click.echo(f"Skipped event {event.id} ({event.type}) for {name}.")
    if event.type.startswith("bar."):
        click.echo("The network may now disagree about that bar; see saldobot reconcile.", err=True)
    elif event.type.startswith(URGENT_TYPES):
        click.echo("The network may now disagree about that stop; see saldobot show.", err=True)


@webhook.command()
@click.argument("name")
@click.option(
    "--after",
    required=True,
    metavar="EVENT_ID",
    callback=_event_id,
    help="The last event not to send again; 0 sends all that are kept.",
)
def replay(name: str, after: int) -> None:
    """Send events again, in order and with their old webhook-ids."""
    with_ledger(lambda ledger: managing.replay(ledger, name, after, actor()))
    click.echo(f"The events after {after} are queued for {name}.")


@webhook.command()
@click.argument("name")
def rotate(name: str) -> None:
    """Print a new secret. For a day, posts are signed with the old one too."""
    click.echo(with_ledger(lambda ledger: ledger.submit(RotateSecret(name, actor()))))
    if name == DEFAULT:
        click.echo("It is in use already. Put it in SALDOBOT_WEBHOOK_SECRET too.", err=True)


@webhook.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove an endpoint, and give up the events that wait for it."""
    with_ledger(lambda ledger: managing.remove(ledger, name, actor()))
    click.echo(f"Removed {name}.")
