"""`saldobot broadcast`: previews, tests, sends and controls a text to many subscribers."""

import csv
import sys
from collections.abc import Callable
from typing import Any

import click

from bot.actions.broadcasts.control import (
    ControlAction,
    ControlBroadcast,
    SendTest,
    order_broadcast,
    read_broadcast,
)
from bot.actions.broadcasts.order import MAX_NUMBERS, Order
from bot.actions.broadcasts.preview import Preview, first_send_at, preview
from bot.actions.broadcasts.recipients import RECIPIENT_STATES, RecipientState, list_recipients
from bot.actions.broadcasts.wording import near_misses
from bot.api.routes.broadcasts import BroadcastView
from bot.cli.common import WrongCall, actor, printable, with_ledger
from bot.cli.lines.show import as_json
from bot.imports.errors import FileError
from bot.imports.number_lists import read_number_list
from bot.ledger.ledger import Ledger
from bot.values.instants import format_instant
from bot.values.plurals import counted
from bot.values.spreadsheets import disarm_formulas
from storage.tables.broadcasts import broadcasts

_Command = Callable[..., None]
_ORDER_OPTIONS = (
    click.option(
        "--kind",
        type=click.Choice(["service", "marketing"]),
        required=True,
        help="service reaches everyone; marketing needs consent and keeps quiet hours.",
    ),
    click.option(
        "--text",
        "texts",
        metavar="LANGUAGE=TEXT",
        multiple=True,
        required=True,
        help="Once for each language. May hold {limit}, {spent}, {left} and {period_end}.",
    ),
    click.option("--plan", "plans", multiple=True, help="Only lines on this plan."),
    click.option("--language", "languages", multiple=True, help="Only lines with this language."),
    click.option("--barred/--not-barred", default=None, help="Only lines that are, or are not."),
    click.option("--min-percent", type=int, help="Only lines that have used at least this share."),
    click.option("--max-percent", type=int, help="Only lines that have used less than this share."),
    click.option("--number", "numbers", multiple=True, help="Only these lines."),
    click.option(
        "--numbers-file",
        type=click.File("rb"),
        help="Only the lines in this file: one number a row, or a table with an msisdn column.",
    ),
    click.option(
        "--broadcast",
        "follows_id",
        metavar="ID",
        type=click.IntRange(1, 2**62),
        help="Only the lines that this earlier broadcast left in a --state.",
    ),
    click.option(
        "--state",
        "states",
        type=click.Choice(RECIPIENT_STATES),
        multiple=True,
        help="With --broadcast. Give sent and delivered for those who got it.",
    ),
    click.option("--at", "send_at", help="When to start, such as 2027-03-10T09:00+02:00."),
    click.option("--expires", "expires_at", help="Send nothing after this instant."),
)
_broadcast_id = click.argument("broadcast_id", metavar="ID", type=click.IntRange(1, 2**62))


def _order_options(command: _Command) -> _Command:
    for option in reversed(_ORDER_OPTIONS):
        command = option(command)
    return command


def _order(ledger: Ledger, options: dict[str, Any], **timing: object) -> Order:
    given = dict(options)
    kind, pairs = given.pop("kind"), [text.partition("=") for text in given.pop("texts")]
    texts = {language: text for language, _, text in pairs}
    if not all(mark for _, mark, _ in pairs) or len(texts) < len(pairs):
        raise WrongCall("give each language's --text once, as in --text fi='Hei!'")
    if file := given.pop("numbers_file"):
        try:
            given["numbers"] += tuple(read_number_list(file, ledger.context.numbers, MAX_NUMBERS))
        except FileError as error:
            raise WrongCall(f"--numbers-file: {error}") from None
    follows_id, states = given.pop("follows_id"), given.pop("states")
    if bool(follows_id) != bool(states):
        raise WrongCall("give --broadcast and --state together")
    given["broadcast"] = follows_id and {"id": follows_id, "states": states}
    timing |= {name: given.pop(name) for name in ("send_at", "expires_at")}
    audience = {name: value for name, value in given.items() if value not in (None, ())}
    values = {"kind": kind, "texts": texts, "audience": audience, **timing}
    return Order.model_validate(values, context=ledger.context)


@click.group()
def broadcast() -> None:
    """Send one text to many subscribers. A running `saldobot serve` does the sending."""


@broadcast.command("preview")
@_order_options
@as_json
def preview_command(as_json: bool, **options: Any) -> None:
    """Show what would be sent, and to how many."""
    shown = with_ledger(lambda ledger: preview(ledger, _order(ledger, options)))
    click.echo(shown.model_dump_json(indent=2) if as_json else _describe(shown))


@broadcast.command()
@click.argument("number")
@_order_options
def test(number: str, **options: Any) -> None:
    """Send each language's text to NUMBER, with example figures.

    It takes the options of `send`, but those that choose the audience have no effect here.
    """

    async def send(ledger: Ledger) -> None:
        context = ledger.context
        msisdn, order = context.numbers.parse(number), _order(ledger, options)
        for text in await ledger.submit(SendTest(order, msisdn, actor())):
            click.echo(f"Queued: {printable(text)}")
        async with ledger.database.read() as db:
            now = await ledger.now(db)
        if order.kind == "marketing" and context.is_quiet(now):
            start = format_instant(first_send_at(context, order, now), context.rules.zone)
            click.echo(f"The test goes now, in quiet hours. The broadcast would start at {start}.")

    with_ledger(send)


@broadcast.command()
@_order_options
@click.option("--rate", type=float, help="Recipients a second, at most.")
@click.option("--key", help="Running the command again with the same key sends nothing more.")
@click.option("--yes", is_flag=True, help="Do not show a preview and ask first.")
@as_json
def send(
    rate: float | None,
    key: str | None,
    yes: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Order a broadcast. On a terminal it shows the preview and asks first."""

    async def place(ledger: Ledger) -> BroadcastView:
        return await _confirm_and_send(ledger, _order(ledger, options, rate=rate), key, yes)

    _show(with_ledger(place), as_json)


async def _confirm_and_send(
    ledger: Ledger, order: Order, key: str | None, yes: bool
) -> BroadcastView:
    if sys.stdin.isatty() and not yes:
        click.echo(_describe(await preview(ledger, order)), err=True)
        click.confirm("Send it?", abort=True, err=True)
    else:
        for miss in near_misses(" ".join(order.texts.values())):
            click.echo(f"Warning: {miss!r} is not written as a placeholder.", err=True)
    return BroadcastView.of(await order_broadcast(ledger, order, actor(), key), ledger.context)


@broadcast.command()
@_broadcast_id
@click.option("--yes", is_flag=True, help="Do not show a preview and ask first.")
@as_json
def retry(broadcast_id: int, yes: bool, as_json: bool) -> None:
    """Send a finished broadcast's texts again to the lines for which it failed.

    The retry is a new broadcast with the same expiry. Running this again sends nothing more: for
    another round, retry the retry.
    """

    async def place(ledger: Ledger) -> BroadcastView:
        earlier = await _view(ledger, broadcast_id)
        if earlier.outcome is None:
            raise click.ClickException(f"the broadcast is still {earlier.state}")
        if not earlier.failed:
            raise click.ClickException("none of its texts has failed")
        values = earlier.model_dump(include={"kind", "texts", "rate", "expires_at"})
        values["audience"] = {"broadcast": {"id": broadcast_id, "states": ["failed"]}}
        order = Order.model_validate(values, context=ledger.context)
        return await _confirm_and_send(ledger, order, f"retry of {broadcast_id}", yes)

    _show(with_ledger(place), as_json)


@broadcast.command()
@_broadcast_id
@click.option("--state", type=click.Choice(RECIPIENT_STATES), help="Default: all but not_reached.")
def recipients(broadcast_id: int, state: RecipientState | None) -> None:
    """Print a broadcast's recipients as CSV, each with its state and cause."""

    async def write(ledger: Ledger) -> None:
        found = await read_broadcast(ledger, broadcast_id)
        out = csv.writer(sys.stdout, lineterminator="\n")
        out.writerow(("msisdn", "state", "cause"))
        after: str | None = ""
        while after is not None:
            async with ledger.database.read() as db:
                page = await list_recipients(db, found, state, after, 1000)
            for each in page.recipients:
                out.writerow((each.msisdn, each.state, disarm_formulas(each.cause or "")))
            after = page.next

    with_ledger(write)


@broadcast.command()
@_broadcast_id
@as_json
def status(broadcast_id: int, as_json: bool) -> None:
    """Show a broadcast's state and counts."""
    _show(with_ledger(lambda ledger: _view(ledger, broadcast_id)), as_json)


@broadcast.command("list")
def list_broadcasts() -> None:
    """List the latest broadcasts."""

    async def latest(ledger: Ledger) -> list[str]:
        async with ledger.database.read() as db:
            found = await broadcasts.latest(db, 2**62, 100)
        return [_summary(BroadcastView.of(each, ledger.context)) for each in found]

    click.echo("\n".join(with_ledger(latest)) or "There are no broadcasts.")


def _add_control_command(action: ControlAction, help_text: str) -> None:
    @broadcast.command(action, help=help_text)
    @_broadcast_id
    def control(broadcast_id: int) -> None:
        async def work(ledger: Ledger) -> BroadcastView:
            await ledger.submit(ControlBroadcast(broadcast_id, action, actor()))
            return await _view(ledger, broadcast_id)

        _show(with_ledger(work), as_json=False)


_add_control_command("pause", "Stop sending for now.")
_add_control_command("resume", "Go on from where it was paused.")
_add_control_command("cancel", "Stop sending for good.")


async def _view(ledger: Ledger, broadcast_id: int) -> BroadcastView:
    return BroadcastView.of(await read_broadcast(ledger, broadcast_id), ledger.context)


def _show(view: BroadcastView, as_json: bool) -> None:
    if as_json:
        click.echo(view.model_dump_json(indent=2))
        return
    click.echo(_summary(view))
    for language, used in view.fallbacks.items():
        click.echo(f"There is no {language} text, so those lines get {used}.")


def _summary(view: BroadcastView) -> str:
    cause = f"; {view.pause_cause}" if view.pause_cause else ""
    if view.outcome == "mostly_failed":
        cause = f"; MOST OF IT FAILED, see saldobot broadcast recipients {view.id} --state failed"
    elif view.outcome == "expired":
        cause = "; it expired before everyone was reached"
    if not_reached := view.by_state["not_reached"]:
        cause = f", {not_reached} not reached{cause}"
    return (
        f"Broadcast {view.id} ({view.kind}, {view.send_at[:16]}) is {view.state}: {view.sent} of "
        f"{view.total} sent, {view.delivered} delivered, {view.failed} failed, "
        f"{view.skipped} skipped{cause}"
    )


def _describe(shown: Preview) -> str:
    rows = [f"{counted(shown.recipients, 'recipient')}, {shown.sms_count} SMS in all"]
    rows.append(f"Starts at {shown.starts_at}")
    if shown.expires_unsent:
        rows.append("Warning: it would expire before that, so nobody would get it")
    if shown.without_figures:
        count = counted(shown.without_figures, "recipient")
        rows.append(f"Warning: {count} without a service would read - for a placeholder")
    if shown.left_out:
        rows.append(f"{shown.left_out} listed numbers are no line, or do not match")
    for each in shown.languages:
        notes = [counted(each.recipients, "recipient"), f"{each.parts} SMS each"]
        if each.falls_back_to:
            notes.append(f"no text, so they get {each.falls_back_to}")
        if each.forces_ucs2:
            notes.append(f"{each.forces_ucs2!r} (U+{ord(each.forces_ucs2):04X}) forces UCS-2")
        notes += (f"{miss!r} is not written as a placeholder" for miss in each.near_misses)
        rows += [f"{each.language}: {', '.join(notes)}", f"    {printable(each.text)}"]
    return "\n".join(rows)
