"""Finds what a usage file would have caused under other plans and limits, without a ledger."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bot.imports.errors import Rejected
from bot.imports.reader import ReceivedUsage, RecordReader
from bot.imports.summary import Summary
from bot.limits.alerts import LINE_HISTORY
from bot.replay.line_replay import Replayed, Scenario, replay
from bot.replay.usage_store import LineTotal, ReplayOrder, UsageStore
from storage.records import Line, Subscriber

ArrivalBasis = Literal["delay", "received_at", "file_order"]

_NO_ORIGINAL = "no earlier row of this line has that id"


class Delays(NamedTuple):
    """How long after its use a record arrives, in microseconds."""

    at_home: int
    abroad: int


@dataclass
class Finding:
    scenario: Scenario
    lines_by_alert: Counter[int] = field(default_factory=Counter)
    lines_alerted: int = 0
    lines_barred: int = 0
    overshoot_micros: int = 0
    late_overshoot_micros: int = 0
    worst_overshoot_micros: int = 0
    prevented_micros: int = 0

    def add(self, as_arrived: Replayed, never_late: Replayed) -> None:
        overshoot_micros = as_arrived.overshoot_micros
        self.lines_by_alert.update(as_arrived.alerts)
        self.lines_alerted += bool(as_arrived.alerts)
        self.lines_barred += as_arrived.barred
        self.overshoot_micros += overshoot_micros
        self.late_overshoot_micros += max(0, overshoot_micros - never_late.overshoot_micros)
        self.worst_overshoot_micros = max(self.worst_overshoot_micros, overshoot_micros)
        self.prevented_micros += as_arrived.prevented_micros


class Simulation:
    def __init__(self, store: UsageStore, cycle_day: int, delays: Delays | None) -> None:
        self._store = store
        self._cycle_day = cycle_day
        self._delays = delays
        self.basis: ArrivalBasis = "delay" if delays else "file_order"
        self.lines = 0

    def read_subscribers(self, reader: RecordReader[Subscriber], summary: Summary) -> None:
        for row in reader:
            if isinstance(row, Rejected):
                summary.reject(row)
                continue
            _, subscriber = row
            if cycle_day := subscriber.profile.cycle_day:
                self._store.set_cycle_day(subscriber.msisdn, cycle_day)

    def read_usage(self, reader: RecordReader[ReceivedUsage], summary: Summary) -> None:
        for row in reader:
            if rejected := row if isinstance(row, Rejected) else self._take(*row, summary):
                summary.reject(rejected)
            summary.share_read = reader.share_read
        reader.describe(summary)

    def _take(self, line: int, received: ReceivedUsage, summary: Summary) -> Rejected | None:
        usage = received.usage
        if fault := received.fault(line):
            return fault
        lateness = self._lateness(received)
        if lateness > LINE_HISTORY:
            return Rejected(line, "received_at", "", "more than 400 days after the use")
        arrived_at = usage.occurred_at + lateness
        if usage.replaces:  # it takes the original's place, as if the feed had been right
            original = self._store.find(usage.replaces)
            if original is None or original.usage.msisdn != usage.msisdn:
                return Rejected(line, "replaces", usage.replaces, _NO_ORIGINAL)
            if original.replaced_by not in (None, usage.id):
                return Rejected(line, "replaces", usage.replaces, "that record is replaced already")
            arrived_at = max(
                usage.occurred_at, min(original.arrived_at, usage.occurred_at + LINE_HISTORY)
            )
        earlier = self._store.add(usage, arrived_at)
        if earlier is None:
            summary.accepted += 1
        elif earlier == usage:
            summary.duplicates += 1
        else:
            return Rejected(line, "id", usage.id, "this id was already used for another record")
        return None

    def _lateness(self, received: ReceivedUsage) -> int:
        if self._delays:
            return self._delays.abroad if received.usage.roaming else self._delays.at_home
        if received.received_at is None:
            return 0
        self.basis = "received_at"
        return max(0, received.received_at - received.usage.occurred_at)

    def run(self, scenarios: Sequence[Scenario]) -> list[Finding]:
        findings = [Finding(scenario) for scenario in scenarios]
        order: ReplayOrder = "rowid" if self.basis == "file_order" else "arrived_at"
        for total in self._store.lines():
            self.lines += 1
            for finding in findings:
                scenario = finding.scenario
                if scenario.plan.percent_reached(total.gross_micros, scenario.limit_micros):
                    finding.add(
                        self._replay(scenario, total, order),
                        self._replay(scenario, total, "occurred_at"),
                    )
        return findings

    def _replay(self, scenario: Scenario, total: LineTotal, order: ReplayOrder) -> Replayed:
        line = Line(total.msisdn, cycle_day=total.cycle_day or self._cycle_day)
        return replay(scenario, line, total.first_at, self._store.arrivals(line.msisdn, order))
