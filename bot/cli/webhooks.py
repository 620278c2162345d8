"""`saldobot webhook`: manages the endpoints that events are posted to."""

import json
import re
import sys

import click

from bot.actions.webhooks import managing, skip_and_replay
from bot.actions.webhooks.managing import AddEndpoint, ChangeEndpoint, InvalidEndpoint, RotateSecret
from bot.actions.webhooks.status import EndpointStatus, list_endpoints, missing_end_warning
from bot.cli.common import WrongCall, actor, with_ledger
from bot.delivery.webhooks.posting import post_test
from bot.ledger.ledger import Ledger
from bot.values.plurals import counted
from storage.tables.webhooks.endpoints import DEFAULT

_LONGEST_INPUT = 8192


def _event_id(context: click.Context, parameter: click.Parameter, given: str) -> int:
    if not (found := re.fullmatch(r"(?:evt_)?([0-9]{1,18})", given)):
        raise click.BadParameter("give an event's id, such as 17, or its webhook-id, evt_17")
    return int(found[1])


_token_option = click.option(
    "--bearer-token-stdin",
    is_flag=True,
    help="Read a token from standard input, and send it with each post as Authorization: Bearer.",
)


def _read_token() -> str:
    if not (token := sys.stdin.readline(_LONGEST_INPUT).strip()):
        raise WrongCall("standard input holds no token")
    return token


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
@_token_option
def add(name: str, url: str, types: tuple[str, ...], bearer_token_stdin: bool) -> None:
    """Add an endpoint and print its secret. It gets the events from now on."""
    chosen = ",".join(types).replace(",", " ").split() if types else None
    try:
        request = AddEndpoint(
            name, url, chosen, actor(), _read_token() if bearer_token_stdin else None
        )
    except InvalidEndpoint as error:
        raise WrongCall(str(error)) from None
    click.echo(with_ledger(lambda ledger: ledger.submit(request), create=True))
    if warning := missing_end_warning(name, chosen):
        click.echo(f"Note: {warning}.", err=True)


@webhook.command()
@click.argument("name")
@click.option("--url", help="Its new address.")
@_token_option
@click.option("--no-bearer-token", is_flag=True, help="Send no bearer token any more.")
def change(name: str, url: str | None, bearer_token_stdin: bool, no_bearer_token: bool) -> None:
    """Change an endpoint's address or bearer token. Its secret and waiting events stay."""
    if bearer_token_stdin and no_bearer_token:
        raise WrongCall("give either --bearer-token-stdin or --no-bearer-token")
    token = _read_token() if bearer_token_stdin else "" if no_bearer_token else None

    async def submit(ledger: Ledger) -> None:
        try:
            await ledger.submit(ChangeEndpoint(name, url, token, actor()))
        except InvalidEndpoint as error:
            raise WrongCall(str(error)) from None

    with_ledger(submit)
    click.echo(f"Changed {name}.")


@webhook.command()
@click.argument("name")
def test(name: str) -> None:
    """Post a signed webhook.test event now, and say whether the endpoint took it."""
    if failure := with_ledger(lambda ledger: post_test(ledger, name, actor())):
        raise click.ClickException(
            f"{name} did not take it: {failure.cause} {failure.answer}".strip()
        )
    click.echo(f"{name} took the test event.")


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
    if each.gone:
        state += "\n    It says that it is gone. Change its address, or remove it."
    if each.refused_event:
        state += (
            f"\n    It refuses event {each.refused_event}, but takes others. You may skip that."
        )
    types = ", ".join(each.types or ["every type"])
    return f"{each.name}  {each.origin or 'SALDOBOT_WEBHOOK_URL'}  ({types})\n    {state}"


@webhook.command()
@click.argument("name")
@click.argument("event_id", callback=_event_id)
def skip(name: str, event_id: int) -> None:
    """Give up one waiting event, so that its line's later events can go."""
    skipped = with_ledger(lambda ledger: skip_and_replay.skip(ledger, name, event_id, actor()))
    click.echo(f"Skipped event {event_id} ({skipped.event.type}) for {name}.")
    if skipped.is_restated:
        click.echo("A new event tells how the line stands now; see saldobot reconcile.", err=True)
    elif skipped.is_left_untold and skipped.event.type.startswith("bar."):
        click.echo("The network may now disagree about that bar; see saldobot reconcile.", err=True)
    elif skipped.is_left_untold:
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
    """Send events again, in order and with their old webhook-ids. Skipped ones are left out."""
    with_ledger(lambda ledger: skip_and_replay.replay(ledger, name, after, actor()))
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
