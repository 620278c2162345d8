"""A simulation's findings, for people and for programs."""

import json
from collections.abc import Sequence

from bot.imports.summary import Summary
from bot.replay.simulation import Finding, Simulation
from bot.values.money import CENT, format_amount
from bot.values.plurals import counted

_HEADINGS = ("Plan", "Limit", "Alerted", "Barred", "Overshoot", "From late", "Worst line")
_ARRIVAL = {
    "delay": "Records arrive after the given delay.",
    "received_at": "Records arrive at their received_at.",
    "file_order": "Each line's records arrive in the file's order; see --delay for other feeds.",
}
_KEY = """\
Alerted, Barred  lines, with their share of all lines in the file
Overshoot        euros used above the limit, over all lines and periods
From late        the part of it that a feed without delay would have prevented
Worst line       the largest overshoot of any one line"""


def as_json(simulation: Simulation, summary: Summary, findings: Sequence[Finding]) -> str:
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


def as_text(simulation: Simulation, summary: Summary, findings: Sequence[Finding]) -> str:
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
    return f"{counts}\n{_ARRIVAL[simulation.basis]}\n\n{table}\n\n{_KEY}"


def _cells(finding: Finding, lines: int) -> tuple[str, ...]:
    counts = finding.lines_alerted, finding.lines_barred
    sums = finding.overshoot_micros, finding.late_overshoot_micros, finding.worst_overshoot_micros
    return (
        finding.scenario.plan.name,
        format_amount(finding.scenario.limit_micros).removesuffix(".00"),
        *(f"{count} ({count / (lines or 1):.1%})" for count in counts),
        *(format_amount((micros + CENT // 2) // CENT * CENT) for micros in sums),
    )
