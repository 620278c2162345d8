"""Remembers how a meter's charged sum was shared between the limit's periods, for an undo.

One meter's records can count in different periods of the limit, or in none. Each gave its period
what it added to the charged sum, and that depends on which records came before it. So the meter
keeps their order, as runs of records that counted in the same place.
"""

from collections import Counter

from storage.records import LimitPlace, Meter, Run

_MOST_RUNS = 64


def note_use(
    meter: Meter, place: LimitPlace, consents_before: int, use_micros: int
) -> tuple[Meter, int | None]:
    """Add a new record to the runs. Also returns its run's index, or None if they are full."""
    runs = meter.runs
    if runs and runs[-1][:2] == (place, consents_before) and runs[-1].voids is None:
        return _grow(meter, len(runs) - 1, use_micros), len(runs) - 1
    if len(runs) == _MOST_RUNS:
        return meter, None
    return meter._replace(runs=(*runs, Run(place, consents_before, use_micros))), len(runs)


def note_void(meter: Meter, index: int, use_micros: int) -> Meter:
    """A void is a step of its own, so the records that came in between keep their shares."""
    runs = meter.runs
    if len(runs) in (index + 1, _MOST_RUNS):
        return _grow(meter, index, -use_micros)
    return meter._replace(runs=(*runs, runs[index]._replace(use_micros=-use_micros, voids=index)))


def forget_use(meter: Meter, index: int, use_micros: int) -> Meter:
    """As if the record had never come."""
    return _grow(meter, index, -use_micros)


def forget_void(meter: Meter, index: int, use_micros: int) -> Meter:
    """As if the record had never been voided."""
    voids = [n for n, run in enumerate(meter.runs) if run[2:] == (-use_micros, index)]
    return _grow(meter, voids[-1] if voids else index, use_micros)


def shares_of(meter: Meter) -> Counter[LimitPlace]:
    """What the runs give to each place, when they are counted in their order."""
    for run in meter.runs:
        meter = meter.plus(-run.use_micros, run.consents_before)
    shares = Counter[LimitPlace]()
    for run in meter.runs:
        before, meter = meter, meter.plus(run.use_micros, run.consents_before)
        # A void takes no more from a place than the meter has given to it.
        shares[run.place] = max(0, shares[run.place] + meter.charged_micros - before.charged_micros)
    return shares


def _grow(meter: Meter, index: int, change_micros: int) -> Meter:
    runs = list(meter.runs)
    place, consents_before, use_micros, voids = runs[index]
    runs[index] = Run(place, consents_before, use_micros + change_micros, voids)
    return meter._replace(runs=tuple(runs))
