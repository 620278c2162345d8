"""`saldobot token`: creates, lists and revokes API tokens."""

import click

from bot.actions.staff.api_tokens import SCOPES, IssueToken, RevokeToken
from bot.cli.common import actor, with_ledger
from bot.ledger.ledger import Ledger
from bot.values.instants import format_instant
from storage.tables.staff import api_tokens


@click.group()
def token() -> None:
    """Manage API tokens."""


@token.command()
@click.argument("name")
@click.option(
    "--scope",
    "scopes",
    type=click.Choice(SCOPES),
    multiple=True,
    required=True,
    help="What it may do; repeat for several. care includes read, and admin includes all.",
)
def create(name: str, scopes: tuple[str, ...]) -> None:
    """Make a token and print it. Only its hash is stored, so it cannot be shown again."""
    request = IssueToken(name, scopes, actor())
    click.echo(with_ledger(lambda ledger: ledger.submit(request), create=True))


@token.command()
@click.argument("name")
def revoke(name: str) -> None:
    """Stop a token from working, on every instance and within a second."""
    with_ledger(lambda ledger: ledger.submit(RevokeToken(name, actor())))
    click.echo(f"Revoked {name}.")


@token.command("list")
def list_tokens() -> None:
    """List the tokens by name."""

    async def describe(ledger: Ledger) -> list[str]:
        async with ledger.database.read() as db:
            found = await api_tokens.every(db)
        zone = ledger.context.rules.zone
        return [
            f"{each.name:<24} {each.scopes:<24} {'revoked' if each.revoked_at else 'created'} "
            f"{format_instant(each.revoked_at or each.created_at, zone)[:10]}"
            for each in found
        ]

    click.echo("\n".join(with_ledger(describe)) or "There are no tokens.")
