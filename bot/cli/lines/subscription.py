"""`saldobot subscription`: changes a line's extra, lock, plan, number or owner, or ends it."""

from collections.abc import Callable
from typing import Any

import click

from bot.actions.lines.care import ChangePlan, LineChange, SetExtra, SetLock
from bot.actions.lines.confirming import WithConfirmation
from bot.actions.lines.explanations import explain_event
from bot.actions.lines.review import Review, make_if_as_shown, review
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.actions.numbers.handovers import finish_handovers
from bot.cli.common import WrongCall, actor, require_yes, with_ledger
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.limits.extras import check_extra
from bot.limits.periods import local_day
from bot.values.money import AmountError, parse_amount
from bot.values.plurals import counted

_Parse = Callable[[str], str]


@click.group()
def subscription() -> None:
    """Change a line's extra, lock, plan, number or owner, or end it.

    Each command prints the events that would follow, and asks before it acts.
    """


def _command(function: Callable[..., Any]) -> click.Command:
    function = click.option("--yes", is_flag=True, help="Do not ask.")(function)
    function = click.option("--notify", is_flag=True, help="Confirm it by text.")(function)
    function = click.option("--dry-run", is_flag=True, help="Only print the events.")(function)
    return subscription.command()(click.argument("number")(function))


@_command
@click.argument("amount")
def extra(number: str, amount: str, **how: bool) -> None:
    """Set the period's whole extra to AMOUNT euros, which is added to the limit. 0 ends it."""
    try:
        extra_micros = parse_amount(amount) and check_extra(parse_amount(amount))
    except ValueError as error:
        raise WrongCall(f"AMOUNT: {error}") from None
    _make(lambda parse: SetExtra(parse(number), actor(), extra_micros), **how)


@_command
def lock(number: str, **how: bool) -> None:
    """Make the limit a credit limit, which the owner cannot change or remove."""
    _make(lambda parse: SetLock(parse(number), actor(), locked=True), **how)


@_command
def unlock(number: str, **how: bool) -> None:
    """Let the owner change the limit again."""
    _make(lambda parse: SetLock(parse(number), actor(), locked=False), **how)


@_command
@click.argument("plan")
@click.argument("limit")
def plan(number: str, plan: str, limit: str, **how: bool) -> None:
    """Move the service and its spend to PLAN, with a LIMIT in euros."""
    try:
        limit_micros = parse_amount(limit)
    except AmountError as error:
        raise WrongCall(f"LIMIT: {error}") from None
    _make(lambda parse: ChangePlan(parse(number), actor(), plan, limit_micros), **how)


@_command
@click.argument("new")
def renumber(number: str, new: str, **how: bool) -> None:
    """Give the line a NEW number. Everything moves with it."""
    _make(lambda parse: Renumber(parse(number), actor(), parse(new)), **how)


@_command
@click.argument("owner")
def transfer(number: str, owner: str, **how: bool) -> None:
    """Hand the line to a new OWNER, which removes its service and bar."""
    _make(lambda parse: Transfer(parse(number), actor(), parse(owner)), **how)


@_command
def end(number: str, **how: bool) -> None:
    """End the subscription, with its service and bar. Its history stays."""
    _make(lambda parse: EndSubscription(parse(number), actor()), **how)


def _make(order: Callable[[_Parse], LineChange], *, dry_run: bool, yes: bool, notify: bool) -> None:
    async def predict(ledger: Ledger) -> tuple[str, Request[Any], Review]:
        asked = order(ledger.context.numbers.parse)
        change = WithConfirmation(asked.msisdn, asked) if notify else asked
        return asked.msisdn, change, await review(ledger, asked.msisdn, change)

    msisdn, change, reviewed = with_ledger(predict)
    for event in reviewed.events:
        click.echo(f"{event.line.msisdn}  {explain_event(event.type, event.reason, event.data)[0]}")
    if orphans := reviewed.lines_losing_owner:
        click.echo(f"{counted(orphans, 'line')} in all would have no owner.")
    will, zone = reviewed.consequence, reviewed.after.rules.zone
    if will.barred_until:
        click.echo(f"The line is barred until {local_day(will.barred_until, zone)}.")
    elif will.next_bar_until:
        click.echo(f"The next period starts barred, until {local_day(will.next_bar_until, zone)}.")
    if dry_run or not reviewed.changes_anything:
        click.echo("Nothing was changed.")
        return
    if not yes:
        require_yes("Go ahead?", "nothing was changed")

    async def make(ledger: Ledger) -> None:
        await make_if_as_shown(ledger, msisdn, change, reviewed.fingerprint)
        await finish_handovers(ledger)

    with_ledger(make)
    click.echo("Done.")
