"""The present period's spend by category, without the carry.

It is kept on the line so that DETAILS need not read the usage records. It stays in its stored form,
JSON, because most requests that load a line never look at it.
"""

from collections.abc import Iterable

from pydantic_core import from_json, to_json

from bot.limits.account import Account
from storage.records import Line, Usage

CategorySum = tuple[str, bool, int]  # a category, whether abroad, and micros
_ABROAD = " abroad"


def add_to_breakdown(line: Line, usage: Usage, change_micros: int) -> None:
    if line.breakdown is None:
        return
    sums = from_json(line.breakdown)
    name = usage.category + _ABROAD if usage.roaming else usage.category
    sums[name] = sums.get(name, 0) + change_micros
    line.breakdown = to_json(sums).decode()


def breakdown_of(line: Line) -> list[CategorySum] | None:
    """None if the line does not hold it, and it must be summed from the usage records."""
    if line.breakdown is None:
        return None
    sums = from_json(line.breakdown).items()
    return [(name.removesuffix(_ABROAD), name.endswith(_ABROAD), micros) for name, micros in sums]


def set_breakdown(line: Line, sums: Iterable[CategorySum]) -> None:
    named = {category + _ABROAD * abroad: micros for category, abroad, micros in sums}
    line.breakdown = to_json(named).decode()


def charged_sums(account: Account, sums: Iterable[CategorySum]) -> list[CategorySum]:
    """Sums of the period's records, less the use that a cap kept out of the spend."""
    line, sums = account.line, list(sums)
    surplus_micros = sum(micros for _, _, micros in sums) - (
        line.spent_micros - line.carried_micros
    )
    caps = [cap for cap in account.rules.caps.values() if cap.excess_unchargeable]
    for index, (category, abroad, micros) in enumerate(sums):
        if surplus_micros > 0 and any(cap.counts_kind(category, abroad) for cap in caps):
            sums[index] = category, abroad, max(0, micros - surplus_micros)
            surplus_micros -= micros
    return sums
