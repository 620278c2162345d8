"""What a load does to lines: how many are alerted, barred or stopped, with examples."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, NamedTuple

from pydantic import BaseModel, Field

from bot.actions.wrapping import WrappingRequest
from bot.ledger.batch import Batch
from bot.ledger.request import Request, Result
from bot.limits.account import Event
from bot.limits.period_end import CLOCK
from bot.values.money import format_amount
from storage.records import Line
from storage.tables.loads.loads import LoadLine

EFFECT_OF = {
    "alert.raised": "alerts",
    "bar.set": "bars",
    "bar.lifted": "lifted",
    "cap.stopped": "stops",
    "cap.resumed": "resumed",
    "subscription.ended": "ended",
}
_BIT = {effect: 1 << index for index, effect in enumerate(EFFECT_OF.values())}
_BLOCKING = _BIT["bars"] | _BIT["stops"] | _BIT["ended"]
_EXAMPLES = 5


class Example(BaseModel):
    msisdn: str
    effects: list[str] = Field(description="Any of " + ", ".join(EFFECT_OF.values()))
    spent_before: str | None = Field(description="Null where the figures are a cap's")
    spent: str
    limit: str | None


class Effects(BaseModel):
    """Counts of lines. A line is counted once under each, however many records it has."""

    alerts: int = Field(default=0, description="Got an alert of their limit, 100 % included")
    bars: int = 0
    lifted: int = 0
    stops: int = Field(default=0, description="Stopped by a cap")
    resumed: int = Field(default=0, description="Whose cap's stop ended")
    ended: int = Field(default=0, description="Ended by a subscriber file")
    examples: list[Example] = Field(
        default=[], description="In a dry run or a held load: the five largest changes"
    )


class LoadFigures(Effects):
    """What a load did, or would do."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    not_counted: dict[str, int] = Field(
        default={}, description="Accepted records that added nothing to a limit, by reason"
    )


class Observation(NamedTuple, Generic[Result]):
    result: Result
    events: list[Event]  # only those of `EFFECT_OF`


@dataclass(slots=True)
class Observed(WrappingRequest[Observation[Result]]):
    """Runs a request, and also returns the events that it caused."""

    request: Request[Result]

    async def apply(self, batch: Batch) -> Observation[Result]:
        batch.record_events()
        first = len(batch.recorded_events)
        result = await self.request.apply(batch)
        batch.record_events()
        # A period may have closed meanwhile. Its events were not caused by the request.
        caused = (event for event in batch.recorded_events[first:] if event.actor != CLOCK)
        return Observation(result, [event for event in caused if event.type in EFFECT_OF])


def lines_of(events: Iterable[Event]) -> set[LoadLine]:
    return {LoadLine(event.line.msisdn, EFFECT_OF[event.type]) for event in events}


class _Affected(NamedTuple):
    bits: int
    spent_micros: int
    limit_micros: int | None


class AffectedLines:
    """Collects the events of a file or an undo. It keeps a few numbers for each affected line."""

    def __init__(self) -> None:
        self.counts = Counter[str]()
        self.blocked = 0  # lines that were barred, stopped or ended: what the brake counts
        self._lines: dict[str, _Affected] = {}

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            line, effect = event.line, EFFECT_OF[event.type]
            known = self._lines.get(line.msisdn)
            before = known.bits if known else 0
            bits = before | _BIT[effect]
            self.counts[effect] += bits != before
            self.blocked += bool(bits & _BLOCKING and not before & _BLOCKING)
            self._lines[line.msisdn] = _as_affected(line, bits)

    def examples(self, after: Mapping[str, Line], spent_before: Mapping[str, int]) -> list[Example]:
        """The lines whose spend moved most. `after` has later states than the events had."""

        def latest(msisdn: str) -> _Affected:
            known = self._lines[msisdn]
            return _as_affected(after[msisdn], known.bits) if msisdn in after else known

        def before(msisdn: str) -> int | None:
            return None if _is_only_caps(self._lines[msisdn].bits) else spent_before.get(msisdn)

        def change(msisdn: str) -> int:
            return abs(latest(msisdn).spent_micros - (before(msisdn) or 0))

        examples = []
        for msisdn in heapq.nlargest(_EXAMPLES, self._lines, key=change):
            (bits, spent_micros, limit_micros), before_micros = latest(msisdn), before(msisdn)
            examples.append(
                Example(
                    msisdn=msisdn,
                    effects=[effect for effect, bit in _BIT.items() if bits & bit],
                    spent_before=None if before_micros is None else format_amount(before_micros),
                    spent=format_amount(spent_micros),
                    limit=None if limit_micros is None else format_amount(limit_micros),
                )
            )
        return examples


def _is_only_caps(bits: int) -> bool:
    return not bits & ~(_BIT["stops"] | _BIT["resumed"])


def _as_affected(line: Line, bits: int) -> _Affected:
    """With the limit's figures, or with those of the fullest cap if only caps were affected."""
    if _is_only_caps(bits) and line.caps.meters:
        meter = max(line.caps.meters, key=lambda each: (bool(each.stop), each.spent_micros))
        return _Affected(bits, meter.spent_micros, meter.limit_micros)
    return _Affected(bits, line.spent_micros, line.total_limit_micros if line.active else None)
