"""saldobot simulate"""

import re
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import click

from bot.cli.files.findings import as_json, as_text
from bot.cli.files.reading import (
    INPUT,
    describe_row,
    feed_of,
    profile_option,
    reading,
    rejects_option,
    tell_problems,
)
from bot.config.settings import load_settings
from bot.imports.problems import FileError
from bot.imports.reader import ARRIVALS, SUBSCRIBERS, Reader
from bot.imports.remarks import advice, reading_remarks
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.limits.account import Rules
from bot.limits.alerts import LINE_HISTORY
from bot.replay.history import History
from bot.replay.one_line import Scenario
from bot.replay.simulation import Delays, Simulation
from bot.values.instants import DAY, HOUR, MINUTE

_DELAY = re.compile(r"0|([0-9]{1,6}) ?([mhd])")
_UNITS = {"m": MINUTE, "h": HOUR, "d": DAY}


def _delay(text: str) -> int:
    if not (given := _DELAY.fullmatch(text)):
        raise ValueError("give minutes, hours or days, as in 30m, 1h or 7d")
    delay = int(given[1]) * _UNITS[given[2]] if given[1] else 0
    if delay > LINE_HISTORY:
        raise ValueError(f"at most {LINE_HISTORY // DAY}d")
    return delay


@click.command()
@click.argument("file", type=INPUT)
@click.option(
    "--plan", "plans", metavar="NAME", multiple=True, help="A plan to try. May be repeated."
)
@click.option(
    "--limit",
    "limits",
    type=click.IntRange(1, 1_000_000),
    metavar="EUROS",
    multiple=True,
    help="A limit to try, offered or not. May be repeated. Default: those that the plan offers.",
)
@click.option(
    "--cycle-day", type=click.IntRange(1, 31), default=1, help="Where periods start. Default: 1."
)
@click.option("--subscribers", type=INPUT, help="A subscriber file with each line's cycle day.")
@click.option(
    "--delay", type=_delay, metavar="TIME", help="Assume that records arrive this late: 1h, 2d."
)
@click.option("--roaming-delay", type=_delay, metavar="TIME", help="The same for use abroad.")
@profile_option
@rejects_option
@click.option("--json", "in_json", is_flag=True, help="Print JSON instead of a table.")
def simulate(
    file: Path,
    plans: Sequence[str],
    limits: Sequence[int],
    cycle_day: int,
    subscribers: Path | None,
    delay: int | None,
    roaming_delay: int | None,
    profile: str | None,
    rejects: Path | None,
    in_json: bool,
) -> None:
    """Replay a usage file against other plans and limits.

    Tells how many lines would be alerted and barred, and how much overshoot late records cause.
    The database is never opened. FILE may be - for standard input.
    """
    context = Context.of(load_settings())
    rules, numbers = context.rules, context.numbers
    scenarios = _scenarios(rules, plans, limits)
    feed, now = feed_of(file, profile, context.settings), context.settings.test_clock or real_time()
    try:
        with closing(History()) as history:
            simulation = Simulation(history, cycle_day, _delays(delay, roaming_delay))
            if subscribers:
                _read_cycle_days(simulation, subscribers, context)
            with (
                reading(file, rejects) as (stream, summary),
                Reader(stream, ARRIVALS, numbers, rules.zone, feed=feed, now=now) as records,
            ):
                simulation.read_usage(records, summary)
                findings = simulation.run(scenarios)
    except sqlite3.OperationalError as error:
        raise click.ClickException(f"cannot work in the temporary folder: {error}") from None
    tell_problems(summary, rejects)
    for remark in filter(None, (*reading_remarks(summary), advice(summary))):
        click.echo(remark, err=True)
    click.echo((as_json if in_json else as_text)(simulation, summary, findings))
    sys.exit(1 if summary.rejected else 0)


def _delays(at_home: int | None, abroad: int | None) -> Delays | None:
    if abroad is None:
        return None if at_home is None else Delays(at_home, at_home)
    return Delays(at_home or 0, abroad)


def _read_cycle_days(simulation: Simulation, file: Path, context: Context) -> None:
    with (
        reading(file, None) as (stream, summary),
        Reader(stream, SUBSCRIBERS, context.numbers, context.rules.zone) as rows,
    ):
        simulation.read_subscribers(rows, summary)
        if summary.rejected:
            raise FileError(describe_row(summary.first_rejects[0]))


def _scenarios(rules: Rules, names: Sequence[str], limits: Sequence[int]) -> list[Scenario]:
    scenarios = []
    for name in dict.fromkeys(names or [rules.default_plan]):
        if not (plan := rules.plans.get(name)):
            raise click.BadParameter(f"the plans are {', '.join(rules.plans)}", param_hint="--plan")
        if not (tried := sorted(set(limits)) or plan.limits):
            raise click.UsageError(f"{name} has no fixed limits; give --limit")
        scenarios += [Scenario(plan, euros, rules.zone) for euros in tried]
    return scenarios
