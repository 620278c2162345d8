"""Finding the lines among and below the rows that speak of amounts or times."""

import re
from collections.abc import Hashable, Iterable

from bot.imports.columns import MONEY_COLUMNS, TIME_COLUMNS, FileColumns, Header, Layout
from bot.imports.errors import Rejected
from bot.imports.formats.grid import NUMBER_LIKE, GridRow, Notes, is_header
from bot.imports.formats.titles import as_titles, gist, holds_as_a_note

_DIGIT = re.compile(r"[0-9]")
_DATE = re.compile(r"\s*20[0-9]{2}-[0-9]{2}-[0-9]{2}\s*")
_IN_ADDRESS = re.compile(r"(?:<|sips?:|tel:)\+?[0-9]{7}")


def find_notes(rows: Iterable[GridRow], header: Header, columns: FileColumns) -> Notes:
    """Of notes that say the same, one is kept, so that memory does not grow with the file."""
    layout = Layout(header.headings, columns)
    number_at = layout.places["msisdn"]
    earlier: dict[Hashable, str] = {}
    latest: dict[tuple[Hashable, bool], str] = {}  # since the last record, and whether each holds
    first: list[str] | None = None
    currency_lapses = False

    def held() -> dict[Hashable, str]:
        return {said: text for (said, holds), text in latest.items() if holds}

    for row in rows:
        if row[0] <= header.line:
            continue
        if isinstance(row, Rejected):  # a note may hold a stray quote
            cells = [] if re.search(r"[0-9]{7}", row.value) else [row.value]
        else:
            cells = row[1]
        end = cells[number_at][-7:] if number_at < len(cells) else ""
        if (len(end) == 7 and end.isdigit()) or _is_record(cells, layout):
            if first is None:  # those right under the column names head all the rows
                first = list(held().values())
            elif latest:
                earlier |= held()
            latest.clear()
        elif is_header(cells, header, columns):
            layout = Layout(cells, columns)
            number_at = layout.places["msisdn"]
            currency_lapses |= "currency" not in layout.places
            # The titles of the next of several joined files.
            earlier |= {said: text for (said, _), text in latest.items()}
            latest.clear()
        else:
            for text in as_titles([cells, _unit_of_total(cells, layout)]):
                if said := gist(text):
                    latest.setdefault((said, holds_as_a_note(text)), text)
    return Notes(list(earlier.values()), [*(first or ()), *held().values()], currency_lapses)


def _unit_of_total(cells: list[str], layout: Layout) -> list[str]:
    """What follows a figure in a column of money. Read with the figure, it would be a price."""
    places = (layout.places[name] for name in MONEY_COLUMNS if name in layout.places)
    totals = (at for at in places if at < len(cells) and _DIGIT.match(cells[at].lstrip(" -")))
    return [next(filter(str.strip, cells[at + 1 :]), "") for at in totals]


def _is_record(cells: list[str], layout: Layout) -> bool:
    """Also a damaged one, whose free text speaks only of itself."""
    given = {name: cells[at] for name, at in layout.places.items() if at < len(cells)}
    number = given.get("msisdn", "")
    if (NUMBER_LIKE.fullmatch(number) and not _DATE.fullmatch(number)) or _IN_ADDRESS.search(
        number
    ):
        return True
    return all(
        any(_DIGIT.match(given.get(name, "").lstrip(" -€")) for name in names)
        for names in (MONEY_COLUMNS, TIME_COLUMNS)
    )
