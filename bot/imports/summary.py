"""The result of reading a file: its counts, and the remarks that explain them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

from bot.actions.lines.usage import UsageResult
from bot.actions.loads.effects import Effects, LoadFigures
from bot.imports.errors import Rejected, printable
from bot.ledger.clock_skew import ClockInDoubt
from bot.values.messages import Message
from bot.values.plurals import counted

MOST_REJECTS_KEPT = 200
_MOST_MENTIONS_QUOTED = 5


@dataclass
class Summary:
    """Filled in as the rows are handled, so it is also right about a load that was cut off."""

    on_reject: Callable[[Rejected], None] | None = None  # called for every rejected row
    rejected_rows: IO[str] | None = None  # gets the rows themselves, after the last one is read
    rejected_rows_ending: str = ""  # for the name of that file, which tells its format
    accepted: int = 0
    duplicates: int = 0  # records already stored, or subscribers left as they were
    rejected: int = 0
    first_rejects: list[Rejected] = field(default_factory=list)
    unknown_columns: list[str] = field(default_factory=list)
    not_counted: Counter[str] = field(default_factory=Counter)  # of the accepted, by reason
    profile: str = ""  # the feed profile that the file was read by
    left_out: int = 0  # by that profile
    passed_over: list[str] = field(default_factory=list)  # its keys that skipped a valid record
    never_found: list[str] = field(default_factory=list)  # its references that no row had
    hidden_rows: int = 0
    hidden_sheets: list[str] = field(default_factory=list)  # that hold rows, and were not read
    zone_remarks: list[Message] = field(default_factory=list)  # which zone was used, and why
    mentions: list[Message] = field(default_factory=list)  # titles that name a zone or a currency
    share_read: float = 0
    never_counted: Counter[str] = field(default_factory=Counter)  # of the duplicates, by reason
    earlier_load: int | None = None  # one that stored some of those
    load_id: int | None = None
    effects: Effects = field(default_factory=Effects)
    blocked: int = 0  # lines that were, or would be, barred, stopped or ended
    held: bool = False  # by the brake; in a dry run, that it would be
    clock_fault: ClockInDoubt | None = None  # rows were rejected only because of the clock

    @property
    def rows(self) -> int:
        return self.accepted + self.duplicates + self.rejected

    @property
    def figures(self) -> LoadFigures:
        return LoadFigures(
            **dict(self.effects),
            accepted=self.accepted,
            duplicates=self.duplicates,
            rejected=self.rejected,
            not_counted=dict(self.not_counted),
        )

    def add(self, result: UsageResult) -> None:
        """Counts a slice, except its rejected rows."""
        self.accepted += result.accepted
        self.duplicates += result.duplicates
        self.not_counted += result.not_counted
        self.never_counted += result.never_counted
        self.earlier_load = result.earlier_load or self.earlier_load

    def reject(self, row: Rejected) -> None:
        self.rejected += 1
        if len(self.first_rejects) < MOST_REJECTS_KEPT:
            self.first_rejects.append(row._replace(value=printable(row.value)))
        if self.on_reject:
            self.on_reject(row)


_ADVICE = {
    "before_activation": (
        "it occurred before the lines' service was activated here, and such usage never counts. "
        "A service that was already running needs active_since or opening_spent in its subscriber "
        'file when it is first loaded; see "Going live" in the manual'
    ),
    "no_service": (
        "the lines have no spending limit. Give them a limit in a subscriber file, "
        "before their usage is loaded, with active_since if earlier usage is to count"
    ),
    "category": (
        "it is fees and credits, which never count. If these rows are use, "
        "correct their category, or the profile's [categories]"
    ),
    "roaming": (
        "it is roaming, which the lines' plans do not count. If it was used at home, "
        "correct the roaming column, or the profile's home"
    ),
    "closed_period": (
        "it occurred in periods that have closed. Check the times and their zone, "
        "and send usage sooner"
    ),
}
_PASSED_OVER = {
    "headings": "The row taken for headings reads as a record, and was not loaded. "
    "If the file has no headings, set headings = false.",
    "skip_first": "The first line reads as a record, but skip_first passed over it.",
    "skip_last": "The last line reads as a record, but skip_last passed over it. "
    "The file may be cut short.",
}


def usage_counts(summary: Summary) -> str:
    duplicates = counted(summary.duplicates, "duplicate")
    left_out = f", {summary.left_out} left out" * bool(summary.left_out)
    return f"{summary.accepted} accepted, {duplicates}, {summary.rejected} rejected{left_out}"


def main_reason(summary: Summary) -> str | None:
    """If most of the file added nothing to a limit, why: a key of `not_counted`, or "left_out"."""
    if summary.not_counted.total() * 2 > summary.accepted + summary.duplicates:
        return summary.not_counted.most_common(1)[0][0]
    return "left_out" if summary.left_out and not summary.rows else None


def advice(summary: Summary) -> str:
    """The `main_reason` in words, with what to do about it. Empty if there is none."""
    if (reason := main_reason(summary)) == "left_out":
        return (
            "The profile left out every row, so nothing was added. Its [keep] and [drop] "
            "match exact text; check them with: saldobot feeds try"
        )
    if reason is None:
        return ""
    again = _how_to_load_again(summary.load_id)
    return f"Most of this file added nothing to any limit: {_ADVICE[reason]}. {again}"


def zone_and_title_remarks(summary: Summary) -> list[Message]:
    return summary.zone_remarks + [
        Message(
            "{title} mentions a zone or a currency without stating that of the rows, "
            "and was passed over",
            title=title,
        )
        for title in summary.mentions[:_MOST_MENTIONS_QUOTED]
    ]


def reading_remarks(summary: Summary) -> list[str]:
    """Sentences on how the file was read."""
    remarks = [f"Read by the profile {summary.profile}."] if summary.profile else []
    remarks += [f"{each[0].upper()}{each[1:]}." for each in zone_and_title_remarks(summary)]
    remarks += [_PASSED_OVER[key] for key in summary.passed_over]
    if summary.never_found and summary.rows + summary.left_out:
        remarks.append(f"No row that was read has {', '.join(summary.never_found)}.")
    if hidden := summary.hidden_rows:
        were = "was" if hidden == 1 else "were"
        remarks.append(f"{counted(hidden, 'hidden row')} {were} read like the others.")
    remarks += [f'The hidden sheet "{name}" was not read.' for name in summary.hidden_sheets]
    return remarks


def remarks(summary: Summary) -> list[str]:
    """Everything that a load reports besides its counts, as sentences."""
    sentences = reading_remarks(summary)
    if total := summary.not_counted.total():
        reasons = ", ".join(f"{name} {count}" for name, count in summary.not_counted.most_common())
        were = "was" if total == 1 else "were"
        sentences.append(f"Of the accepted, {total} {were} not counted (not_counted: {reasons}).")
    return [*sentences, *filter(None, [advice(summary), _never_counted(summary)])]


def _never_counted(summary: Summary) -> str:
    if not (total := summary.never_counted.total()):
        return ""
    by_reason = summary.never_counted.most_common()
    reasons = ", ".join(f"{name} {count}" for name, count in by_reason)
    told = f"Of the duplicates, {total} did not count when first loaded, and still do not"
    if summary.never_counted.keys() == {"category"} and total * 2 <= summary.duplicates:
        return f"{told}: fees and credits never count."  # as in any file; nothing needs doing
    return (
        f"{told} ({reasons}): {_ADVICE[by_reason[0][0]]}. "
        f"{_how_to_load_again(summary.earlier_load)}"
    )


def _how_to_load_again(load_id: int | None) -> str:
    undo = f"saldobot loads undo {load_id}" if load_id else "see saldobot loads"
    return (
        f"Loading accepted records again does not count them: first undo their load ({undo}), "
        "or else correct each under a new id, with replaces."
    )


def effect_counts(effects: Effects) -> str:
    """As in "3 alerted, 2 barred, 0 lifted, 0 stopped"."""
    return (
        f"{effects.alerts} alerted, {effects.bars} barred, {effects.lifted} lifted, "
        f"{effects.stops} stopped"
        + f", {effects.resumed} resumed" * bool(effects.resumed)
        + f", {effects.ended} ended" * bool(effects.ended)
    )


def why_held(summary: Summary, brake_lines: int | None) -> str:
    return (
        f"it would bar, stop or end {counted(summary.blocked, 'line')}, "
        f"and SALDOBOT_BRAKE_LINES allows {brake_lines}"
    )
