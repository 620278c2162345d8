"""`saldobot broadcast`: previews, tests, sends and controls a text to many subscribers."""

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
from bot.actions.broadcasts.preview import Preview, preview
from bot.api.routes.broadcasts import BroadcastView
from bot.cli.common import WrongCall, actor, printable, with_ledger
from bot.cli.lines.show import as_json
from bot.imports.errors import FileError
from bot.imports.number_lists import read_number_list
from bot.ledger.ledger import Ledger
from bot.values.plurals import counted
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

    async def send(ledger: Ledger) -> list[str]:
        msisdn = ledger.context.numbers.parse(number)
        return await ledger.submit(SendTest(_order(ledger, options), msisdn, actor()))

    for text in with_ledger(send):
        click.echo(f"Queued: {printable(text)}")


@broadcast.command()
@_order_options
@click.option("--at", "send_at", help="When to start, such as 2027-03-10T09:00+02:00.")
@click.option("--rate", type=float, help="Recipients a second, at most.")
@click.option("--key", help="Running the command again with the same key sends nothing more.")
@click.option("--yes", is_flag=True, help="Do not show a preview and ask first.")
@as_json
def send(
    send_at: str | None,
    rate: float | None,
    key: str | None,
    yes: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Order a broadcast. On a terminal it shows the preview and asks first."""

    async def place(ledger: Ledger) -> BroadcastView:
        order = _order(ledger, options, send_at=send_at, rate=rate)
        if sys.stdin.isatty() and not yes:
            click.echo(_describe(await preview(ledger, order)), err=True)
            click.confirm("Send it?", abort=True, err=True)
        return BroadcastView.of(await order_broadcast(ledger, order, actor(), key), ledger.context)

    _show(with_ledger(place), as_json)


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
    return (
        f"Broadcast {view.id} ({view.kind}, {view.send_at[:16]}) is {view.state}: {view.sent} of "
        f"{view.total} sent, {view.delivered} delivered, {view.failed} failed, "
        f"{view.skipped} skipped{cause}"
    )


def _describe(shown: Preview) -> str:
    rows = [f"{counted(shown.recipients, 'recipient')}, {shown.sms_count} SMS in all"]
    if shown.left_out:
        rows.append(f"{shown.left_out} listed numbers are no line, or do not match")
    for each in shown.languages:
        notes = [counted(each.recipients, "recipient"), f"{each.parts} SMS each"]
        if each.falls_back_to:
            notes.append(f"no text, so they get {each.falls_back_to}")
        if each.forces_ucs2:
            notes.append(f"{each.forces_ucs2!r} (U+{ord(each.forces_ucs2):04X}) forces UCS-2")
        rows += [f"{each.language}: {', '.join(notes)}", f"    {printable(each.text)}"]
    return "\n".join(rows)
