"""What a row's other columns say of its amount and its time: `unit`, `time zone`."""

import re
from collections.abc import Callable
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache

from babel.numbers import is_currency

from bot.imports.cells.annotated import QualifiedCell
from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import zone_called
from bot.imports.errors import CellError, printable
from storage.records import Instant

_LONGEST_NOTE_CHARS = 60
_ANOTHER_ZONE = timezone(timedelta(hours=1))


def in_euros(amount: QualifiedCell) -> str:
    """A unit such as "min" or "MB" is the quantity's, and says nothing of the amount."""
    for heading, unit in amount.notes.items():
        if _is_other_money(unit[:_LONGEST_NOTE_CHARS]):
            raise CellError(
                f'"{printable(heading)}" says {printable(unit, 20)}, and only whole euros are '
                "counted; export euros, or use a feed profile"
            )
    return amount.plain


@lru_cache(maxsize=256)
def _is_other_money(unit: str) -> bool:
    # One with a slash, such as c/min, is a price's.
    meanings = {words("title").get(fold(word)) for word in re.split(r"[\s()]", unit)}
    return bool(meanings & {"fraction", "cent", "foreign"}) or (unit != "EUR" and is_currency(unit))


def read_in_own_zone(
    time: QualifiedCell, read: Callable[[tzinfo], Instant], local: tzinfo
) -> Instant:
    """`read` gives the time in a zone, which one that carries its own pays no heed to."""
    instants = set()
    for heading, name in time.notes.items():
        name = name[:_LONGEST_NOTE_CHARS]
        if zone := local if words("title").get(fold(name)) == "local" else zone_called(name):
            instants.add(read(zone))
        elif read(UTC) != read(_ANOTHER_ZONE):
            raise CellError(
                f'"{printable(heading)}" says {printable(name)}, which is no zone such as '
                "Europe/Helsinki, UTC or +02:00"
            )
        if len(instants) > 1:
            raise CellError("the row gives it two different zones")
    return instants.pop() if instants else read(UTC)
