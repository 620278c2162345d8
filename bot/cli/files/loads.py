"""`saldobot loads`: lists the loads of usage, and undoes, releases or discards one."""

import csv
import json
import sys
from collections.abc import Sequence

import click

from bot.actions.loads.effects import EFFECT_OF, Example
from bot.actions.loads.tracking import DiscardLoad, ReleaseLoad
from bot.actions.loads.undo import BeginUndo, UndoFigures, finish_undo, preview_undo
from bot.actions.loads.views import NEWEST, LoadView, affected_lines, read_load, view_of
from bot.cli.common import actor, printable, with_ledger
from bot.imports.summary import effect_counts
from bot.ledger.ledger import Ledger
from bot.values.plurals import counted
from storage.tables.loads import loads as stored

_PAST_TENSE = {"alerts": "alerted", "bars": "barred", "stops": "stopped"}
_LOADS_PER_READ = 500
_ROW = "{:>6}  {:<16}  {:<9}  {:>8}  {:>8}  {:>6}  {}"

_id_argument = click.argument("load_id", metavar="ID", type=click.IntRange(1, NEWEST))
_json_option = click.option("--json", "as_json", is_flag=True, help="Print it as JSON.")


@click.group()
def loads() -> None:
    """A load is one usage file, or the API batches that one token sent under one name."""


@loads.command("list")
@click.option("--most", type=click.IntRange(1), help="Only this many of the newest.")
@_json_option
def list_loads(most: int | None, as_json: bool) -> None:
    """List the loads, newest first."""

    async def read(ledger: Ledger) -> list[LoadView]:
        views: list[LoadView] = []
        while most is None or len(views) < most:
            async with ledger.database.read() as db:
                page = await stored.latest(db, views[-1].id if views else NEWEST, _LOADS_PER_READ)
            if not page:
                break
            views += (view_of(load, ledger.context.rules.zone) for load in page)
        return views[:most]

    views = with_ledger(read)
    if as_json:
        click.echo(json.dumps([view.model_dump() for view in views]))
    elif not views:
        click.echo("No loads yet.")
    else:
        click.echo(_ROW.format("id", "at", "state", "accepted", "rejected", "barred", "name"))
        for view in views:
            at, counts = view.at[:16].replace("T", " "), (view.accepted, view.rejected, view.bars)
            click.echo(_ROW.format(view.id, at, view.state, *counts, printable(view.name)))


@loads.command()
@_id_argument
@click.option("--lines", is_flag=True, help="Print the lines that it affected, as CSV.")
@_json_option
def show(load_id: int, lines: bool, as_json: bool) -> None:
    """Show what a load did, or what a held file would do."""

    async def read(ledger: Ledger) -> None:
        view = view_of(await read_load(ledger, load_id), ledger.context.rules.zone)
        if lines:
            await _print_lines(ledger, load_id)
        elif as_json:
            click.echo(view.model_dump_json())
        else:
            _print_load(view)

    with_ledger(read)


@loads.command()
@_id_argument
@click.option("--dry-run", is_flag=True, help="Tell what it would do, and change nothing.")
@_json_option
def undo(load_id: int, dry_run: bool, as_json: bool) -> None:
    """Take back every record of a load, and free their ids.

    Bars that it caused are lifted, and their lines are told of the mistake. It may be done while
    the service runs. If it is interrupted, run it again.
    """

    async def run(ledger: Ledger) -> tuple[UndoFigures, bool]:
        load = await read_load(ledger, load_id)
        if dry_run:
            return await preview_undo(ledger, load, actor()), load.state == "undone"
        undone = await finish_undo(ledger, await ledger.submit(BeginUndo(load_id, actor())))
        return UndoFigures.model_validate_json(undone.undo), load.state == "undone"

    figures, was_undone = with_ledger(run)
    if as_json:
        click.echo(figures.model_dump_json())
    elif was_undone:
        click.echo(f"Load {load_id} was already undone. Nothing changed.")
    else:
        done = "Dry run: nothing was changed. An undo would give" if dry_run else "Undone"
        click.echo(f"{done}: {_undo_counts(figures)}")
        print_examples(figures.examples)


@loads.command()
@_id_argument
def release(load_id: int) -> None:
    """Let a held file of the watched folder pass the brake."""
    with_ledger(lambda ledger: _submit(ledger, ReleaseLoad(load_id, actor())))
    click.echo(f"Load {load_id} is released. The running service loads it next.")


@loads.command()
@_id_argument
def discard(load_id: int) -> None:
    """Give up a held file. A watched one moves to failed/."""
    with_ledger(lambda ledger: _submit(ledger, DiscardLoad(load_id, actor())))
    click.echo(f"Load {load_id} is discarded.")


async def _submit(ledger: Ledger, request: ReleaseLoad | DiscardLoad) -> None:
    await ledger.submit(request)


def print_examples(examples: Sequence[Example]) -> None:
    for each in examples:
        before = f"{each.spent_before} € to " if each.spent_before else ""
        limit = f" of {each.limit} €" if each.limit else ""
        effects = ", ".join(_PAST_TENSE.get(effect, effect) for effect in each.effects)
        click.echo(f"  {each.msisdn}  {before}{each.spent} €{limit}: {effects}")


def _undo_counts(undo: UndoFigures) -> str:
    return (
        f"{counted(undo.records, 'record')} taken back, {undo.restored} restored, "
        f"{undo.left_alone} left alone. Lines: {effect_counts(undo)}."
    )


def _print_load(view: LoadView) -> None:
    state = "released, and waits for the service" if view.released else view.state
    click.echo(printable(f"Load {view.id}, {view.name}: {state}."))
    click.echo(printable(f"From {view.source}, feed {view.feed}, by {view.actor}, at {view.at}."))
    if view.note:
        click.echo(printable(f"Cause: {view.note}."))
    would = ", if it were loaded" if view.state in ("held", "discarded") else ""
    duplicates = counted(view.duplicates, "duplicate")
    click.echo(f"Rows{would}: {view.accepted} accepted, {duplicates}, {view.rejected} rejected.")
    if view.not_counted:
        reasons = ", ".join(f"{name} {count}" for name, count in view.not_counted.items())
        click.echo(f"Not counted: {reasons}.")
    click.echo(f"Lines{would}: {effect_counts(view)}.")
    print_examples(view.examples)
    if view.undo:
        click.echo(f"Undo: {_undo_counts(view.undo)}")


async def _print_lines(ledger: Ledger, load_id: int) -> None:
    shown = [effect for effect in EFFECT_OF.values() if effect in _PAST_TENSE]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["msisdn", *map(_PAST_TENSE.get, shown)])
    async for msisdn, effects in affected_lines(ledger, load_id):
        if effects.intersection(shown):
            writer.writerow([msisdn, *(str(effect in effects).lower() for effect in shown)])
