"""When an alert is due. The limit and the caps share this."""

from collections.abc import Sequence


def percent_reached(
    spent_micros: int, limit_micros: int, percents: Sequence[int], *, only_above: bool = False
) -> int:
    """The highest of the rising `percents` of the limit that the spend has reached, or 0."""
    for percent in reversed(percents):
        if spent_micros * 100 >= limit_micros * percent + only_above:
            return percent
    return 0
