"""Finds and stores a line's cap meters and choices. A meter is one cap's count in one period."""

from collections.abc import Iterable, Sequence

from bot.limits.account import Account
from bot.limits.caps.cap import Cap
from bot.limits.caps.periods import meter_period
from bot.values.instants import DAY
from storage.records import EVERY_CAP, Caps, Choice, Instant, Line, Meter

_DEFAULT = Choice()
_MOST_CHOICES = 32


def choice_at(line: Line, name: str, at: Instant) -> Choice:
    """The owner's choice about this cap that held at that instant."""
    for choice in reversed(line.caps.choices):
        if choice.since <= at and choice.cap in (name, EVERY_CAP):
            return choice
    return _DEFAULT


def has_cap(line: Line, cap: Cap, choice: Choice) -> bool:
    return (cap.by_default if choice.wanted is None else choice.wanted) and cap.is_for(line)


def meter_at(account: Account, cap: Cap, at: Instant) -> Meter | None:
    """The meter that usage of that instant counts in, perhaps a new one. None without the cap."""
    line = account.line
    choice = choice_at(line, cap.name, at)
    has_it = has_cap(line, cap, choice)
    for meter in line.caps.meters:
        if meter.start <= at < meter.end and meter[:2] == (cap.name, choice.serial):
            # A closed meter stays valid even if the line may no longer have the cap.
            return meter if has_it or meter.end <= account.now else None
    if not has_it:
        return None
    start, end = meter_period(account, cap.name, choice, at)
    # Once its period is over, a meter is needed only for what may not be charged.
    kept_until = end + (account.rules.retention if cap.excess_unchargeable else DAY)
    limit_micros = cap.steps_for(choice.amount_micros)[0]
    return Meter(
        cap.name, choice.serial, start, end, kept_until, cap.excess_unchargeable, limit_micros
    )


def running_meters(account: Account) -> list[Meter]:
    """The stored meters of the present period, also of caps that are off."""
    return [m for m in account.line.caps.meters if m.start <= account.now < m.end]


def put_meter(account: Account, meter: Meter) -> None:
    meters = [meter]
    if stored := account.line.caps.meters:
        meters[:0] = [other for other in stored if other[:3] != meter[:3]]
    set_meters(account, meters)


def set_meters(account: Account, meters: Iterable[Meter]) -> None:
    """Store the meters, and drop the meters and choices that no late record can need."""
    line, now = account.line, account.now
    kept, dues = [], []
    for m in meters:
        if m.kept_until > now:
            kept.append(m)
            # A meter's end is an event if it ends a stop or has unchargeable use to report.
            must_close = m.stop or (m.consents and m.end > now)
            dues.append(m.start if m.start > now else m.end if must_close else m.kept_until)
    choices = line.caps.choices
    if len(choices) > 1:
        ends = _needed_until(choices, account.rules.retention)
        choices = tuple(c for c, end in zip(choices, ends, strict=True) if end is None or end > now)
        dues += [end for end in ends if end and end > now]
    line.caps = Caps(tuple(kept), choices, line.caps.cycles, min(dues) if dues else None)


def add_choice(account: Account, new: Choice) -> None:
    caps = account.line.caps
    choices = [*caps.choices, new]
    if len(choices) > _MOST_CHOICES:  # forget the oldest that is no longer in force
        ends = _needed_until(choices, account.rules.retention)
        del choices[next((index for index, end in enumerate(ends) if end is not None), 0)]
    account.line.caps = caps._replace(choices=tuple(choices))
    set_meters(account, caps.meters)


def _needed_until(choices: Sequence[Choice], retention: int) -> list[Instant | None]:
    """For each choice, until when a late record could still need it. None if in force."""
    ends: list[Instant | None] = []
    for position, choice in enumerate(choices, 1):
        later = [c.since for c in choices[position:] if c.cap in (choice.cap, EVERY_CAP)]
        if later:
            ends.append(min(later) + retention if min(later) > choice.since else 0)
        else:
            ends.append(None)
    return ends
