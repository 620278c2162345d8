"""`saldobot simulate`: replays a usage file against other limits, and prints the findings."""

import json
import re
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing
from datetime import tzinfo
from pathlib import Path

import click

from bot.cli.files.reading import (
    INPUT,
    describe_row,
    profile_of,
    profile_option,
    reading,
    rejects_option,
    tell_problems,
    zone_option,
)
from bot.config.settings import load_settings
from bot.imports.errors import FileError
from bot.imports.reader import RECEIVED_USAGE, SUBSCRIBERS, RecordReader
from bot.imports.summary import Summary, advice, reading_remarks
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.limits.account import Rules
from bot.limits.alerts import LINE_HISTORY
from bot.replay.line_replay import Scenario
from bot.replay.simulation import Delays, Finding, Simulation
from bot.replay.usage_store import UsageStore
from bot.values.instants import DAY, HOUR, MINUTE
from bot.values.money import CENT, format_amount
from bot.values.plurals import counted

_DELAY = re.compile(r"0|([0-9]{1,6}) ?([mhd])")
_UNITS = {"m": MINUTE, "h": HOUR, "d": DAY}
_HEADINGS = ("Plan", "Limit", "Alerted", "Barred", "Overshoot", "From late", "Worst line")
_ARRIVAL = {
    "delay": "Records arrive after the given delay.",
    "received_at": "Records arrive at their received_at.",
    "file_order": "Each line's records arrive in the file's order; see --delay for other feeds.",
}
_LEGEND = """\
Alerted, Barred  lines, with their share of all lines in the file
Overshoot        euros used above the limit, over all lines and periods
From late        the part of it that a feed without delay would have prevented
Worst line       the largest overshoot of any one line"""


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
@zone_option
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
    zone: tzinfo | None,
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
    feed, now = (
        profile_of(file, profile, context.settings),
        context.settings.test_clock or real_time(),
    )
    try:
        with closing(UsageStore()) as store:
            simulation = Simulation(store, cycle_day, _delays(delay, roaming_delay))
            if subscribers:
                _read_cycle_days(simulation, subscribers, context)
            with (
                reading(file, rejects) as (stream, summary),
                RecordReader(
                    stream, RECEIVED_USAGE, numbers, rules.zone, feed=feed, given_zone=zone, now=now
                ) as records,
            ):
                simulation.read_usage(records, summary)
                findings = simulation.run(scenarios)
    except sqlite3.OperationalError as error:
        raise click.ClickException(f"cannot work in the temporary folder: {error}") from None
    tell_problems(summary, rejects)
    for remark in filter(None, (*reading_remarks(summary), advice(summary))):
        click.echo(remark, err=True)
    click.echo((_as_json if in_json else _as_text)(simulation, summary, findings))
    sys.exit(1 if summary.rejected else 0)


def _delays(at_home: int | None, abroad: int | None) -> Delays | None:
    if abroad is None:
        return None if at_home is None else Delays(at_home, at_home)
    return Delays(at_home or 0, abroad)


def _read_cycle_days(simulation: Simulation, file: Path, context: Context) -> None:
    with (
        reading(file, None) as (stream, summary),
        RecordReader(stream, SUBSCRIBERS, context.numbers, context.rules.zone) as rows,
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


def _as_json(simulation: Simulation, summary: Summary, findings: Sequence[Finding]) -> str:
    report = {
        "records": summary.accepted,
        "duplicates": summary.duplicates,
        "rejected": summary.rejected,
        **({"left_out": summary.left_out} if summary.profile else {}),
        "lines": simulation.lines,
        "arrival": simulation.basis,
        "results": [_result(finding) for finding in findings],
    }
    return json.dumps(report, indent=2)


def _result(finding: Finding) -> dict[str, object]:
    plan = finding.scenario.plan
    return {
        "plan": plan.name,
        "limit": format_amount(finding.scenario.limit_micros),
        "lines_alerted": finding.lines_alerted,
        "lines_by_alert": {percent: finding.lines_by_alert[percent] for percent in plan.alerts},
        "lines_barred": finding.lines_barred,
        "overshoot": format_amount(finding.overshoot_micros),
        "late_overshoot": format_amount(finding.late_overshoot_micros),
        "worst_overshoot": format_amount(finding.worst_overshoot_micros),
        "prevented": format_amount(finding.prevented_micros),
    }


def _as_text(simulation: Simulation, summary: Summary, findings: Sequence[Finding]) -> str:
    rows = [_HEADINGS, *(_cells(finding, simulation.lines) for finding in findings)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = "\n".join(
        "  ".join((plan.ljust(widths[0]), *map(str.rjust, figures, widths[1:])))
        for plan, *figures in rows
    )
    left_out = f", {summary.left_out} left out" * bool(summary.left_out)
    counts = (
        f"Lines: {simulation.lines}. Records: {summary.accepted} replayed, "
        f"{counted(summary.duplicates, 'duplicate')}, {summary.rejected} rejected{left_out}."
    )
    return f"{counts}\n{_ARRIVAL[simulation.basis]}\n\n{table}\n\n{_LEGEND}"


def _cells(finding: Finding, lines: int) -> tuple[str, ...]:
    counts = finding.lines_alerted, finding.lines_barred
    sums = finding.overshoot_micros, finding.late_overshoot_micros, finding.worst_overshoot_micros
    return (
        finding.scenario.plan.name,
        format_amount(finding.scenario.limit_micros).removesuffix(".00"),
        *(f"{count} ({count / (lines or 1):.1%})" for count in counts),
        *(format_amount((micros + CENT // 2) // CENT * CENT) for micros in sums),
    )
