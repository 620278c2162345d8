"""`saldobot user`: manages the console's users, with their roles and passwords."""

import sys

import click

from bot.actions.staff.passwords import LONGEST, hash_password, require_strong
from bot.actions.staff.users import (
    ROLES,
    AddUser,
    RemoveUser,
    Role,
    SetDisabled,
    SetPassword,
    SetRole,
    require_free_name,
    require_user,
    usual_spelling,
)
from bot.cli.common import WrongCall, actor, with_ledger
from bot.ledger.ledger import Ledger
from bot.values.instants import format_instant
from storage.tables.staff import users

_name_argument = click.argument("name", type=usual_spelling)
_stdin_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input's first line."
)


@click.group()
def user() -> None:
    """Manage the console's users.

    A viewer only looks. Care also changes lines and answers the inbox. A broadcaster looks and
    sends broadcasts. An admin does everything, and the last one cannot be taken away.
    """


@user.command()
@_name_argument
@click.option("--role", type=click.Choice(ROLES), required=True, help="What the user may do.")
@_stdin_option
def add(name: str, role: Role, password_stdin: bool) -> None:
    """Add a user, asking for a password."""

    async def check_name(ledger: Ledger) -> None:
        async with ledger.database.read() as db:
            await require_free_name(db, name)

    with_ledger(check_name, create=True)
    secret = _ask_password(password_stdin)

    async def save(ledger: Ledger) -> None:
        await ledger.submit(AddUser(name, actor(), role, await hash_password(secret)))

    with_ledger(save)
    click.echo(f"Added {name} as {role}.")


@user.command()
@_name_argument
@_stdin_option
def password(name: str, password_stdin: bool) -> None:
    """Set a new password. It ends the user's sessions, and any wait after wrong guesses."""

    async def check_name(ledger: Ledger) -> None:
        async with ledger.database.read() as db:
            await require_user(db, name)

    with_ledger(check_name)
    secret = _ask_password(password_stdin)

    async def save(ledger: Ledger) -> None:
        await ledger.submit(SetPassword(name, actor(), await hash_password(secret)))

    with_ledger(save)
    click.echo(f"Changed the password of {name}.")


@user.command("role")
@_name_argument
@click.argument("role", type=click.Choice(ROLES))
def set_role(name: str, role: Role) -> None:
    """Give a user another role. It ends the user's sessions."""
    with_ledger(lambda ledger: ledger.submit(SetRole(name, actor(), role)))
    click.echo(f"The role of {name} is now {role}.")


@user.command()
@_name_argument
def remove(name: str) -> None:
    """Remove a user, and end the user's sessions on every instance."""
    with_ledger(lambda ledger: ledger.submit(RemoveUser(name, actor())))
    click.echo(f"Removed {name}.")


@user.command()
@_name_argument
def disable(name: str) -> None:
    """Keep a user from signing in, and end the user's sessions."""
    with_ledger(lambda ledger: ledger.submit(SetDisabled(name, actor(), True)))
    click.echo(f"Disabled {name}.")


@user.command()
@_name_argument
def enable(name: str) -> None:
    """Let a disabled user sign in again."""
    with_ledger(lambda ledger: ledger.submit(SetDisabled(name, actor(), False)))
    click.echo(f"Enabled {name}.")


@user.command("list")
def list_users() -> None:
    """List the users by name."""

    async def describe(ledger: Ledger) -> list[str]:
        async with ledger.database.read() as db:
            found = await users.every(db)
        zone = ledger.context.rules.zone
        return [
            f"{each.name:<24} {each.role:<8} added {format_instant(each.created_at, zone)[:10]}"
            + (", disabled" if each.disabled else "")
            for each in found
        ]

    click.echo("\n".join(with_ledger(describe)) or "There are no users.")


def _ask_password(from_stdin: bool) -> str:
    """Called outside the event loop, where Ctrl-C ends a prompt at once."""
    if from_stdin:
        try:
            secret = sys.stdin.buffer.readline(8 * LONGEST).decode().rstrip("\r\n")
        except UnicodeDecodeError:
            raise WrongCall("the password on standard input is not UTF-8") from None
    elif sys.stdin.isatty():
        secret = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        raise WrongCall("there is no terminal to ask for a password on; use --password-stdin")
    require_strong(secret)
    return secret
