"""Compares a file of another system's spend and bars with the lines here. It changes nothing."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import islice
from typing import IO, NamedTuple

from bot.actions.network.listing import matching
from bot.imports.columns import FileColumns
from bot.imports.errors import FileError, Rejected
from bot.imports.reader import RecordReader, RecordType
from bot.imports.summary import Summary
from bot.ledger.ledger import Ledger
from bot.values.messages import Message
from bot.values.money import CENT, format_amount
from storage.records import Line
from storage.tables.lines import lines
from storage.tables.lines.listing import Filter

_ROWS_A_QUERY = 250


class _TheirLine(NamedTuple):
    """One row of the file."""

    msisdn: str
    spent_micros: int | None
    barred: bool | None


class Difference(NamedTuple):
    msisdn: str
    field: str  # spent, barred, or subscription if there is no such line here
    theirs: str
    ours: str


_FIGURES = RecordType(
    FileColumns("compare_columns", ("msisdn",), ("spent", "barred", "currency")),
    lambda values: _TheirLine(*values[:3]),
)


class Comparison:
    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self.count = 0  # of the differences
        self.unlisted = 0  # lines that have a limit here, and no row in the file
        self._listed: set[int] = set()
        # Some files mark the barred lines and leave the other cells empty. So an empty cell
        # means "not barred", unless the file turns out to write "no" somewhere.
        self._barred_only_here: list[str] = []
        self._writes_no = False

    async def differences(self, ledger: Ledger, file: IO[bytes]) -> AsyncIterator[Difference]:
        """Raises `FileError` for a file that is unreadable, or has nothing to compare."""
        context, summary = ledger.context, self._summary
        with RecordReader(file, _FIGURES, context.numbers, context.rules.zone) as reader:
            rows = self._figures(reader)
            while some := await asyncio.to_thread(lambda: list(islice(rows, _ROWS_A_QUERY))):
                async with ledger.database.read(snapshot=True) as db:
                    now = await ledger.now(db)
                    found = await lines.read(db, {theirs.msisdn for theirs, _ in some})
                for theirs, has_barred_column in some:
                    stored = found.get(theirs.msisdn)
                    ours = ledger.view(stored, now).line if stored else None
                    for difference in self._compare(theirs, ours, has_barred_column):
                        self.count += 1
                        yield difference
                summary.share_read = reader.share_read
            reader.describe(summary)
        if not summary.rows:
            raise FileError(Message("the file has no rows to compare"))
        for msisdn in () if self._writes_no else self._barred_only_here:
            self.count += 1
            yield Difference(msisdn, "barred", "false", "true")
        async for account in matching(ledger, Filter()):
            self.unlisted += account.line.active and int(account.line.msisdn) not in self._listed

    def _figures(self, reader: RecordReader[_TheirLine]) -> Iterator[tuple[_TheirLine, bool]]:
        for row in reader:
            if isinstance(row, Rejected):
                self._summary.reject(row)
                continue
            line, theirs = row
            if not (reader.has_column("spent") or reader.has_column("barred")):
                raise FileError(Message("line {row} has neither spent nor barred", row=line))
            self._summary.accepted += 1
            yield theirs, reader.has_column("barred")

    def _compare(
        self, theirs: _TheirLine, ours: Line | None, has_barred_column: bool
    ) -> Iterator[Difference]:
        msisdn, spent_micros, barred = theirs
        self._listed.add(int(msisdn))
        self._writes_no |= barred is False
        if ours is None:
            yield Difference(msisdn, "subscription", "listed", "unknown")
            return
        if spent_micros is not None and not _agree(spent_micros, ours.spent_micros):
            amounts = format_amount(spent_micros), format_amount(ours.spent_micros)
            yield Difference(msisdn, "spent", *amounts)
        if barred is not None and barred != ours.barred:
            yield Difference(msisdn, "barred", str(barred).lower(), str(ours.barred).lower())
        elif barred is None and has_barred_column and ours.barred:
            self._barred_only_here.append(msisdn)


def _agree(theirs_micros: int, ours_micros: int) -> bool:
    """We count fractions of a cent, and most billing systems round them."""
    return theirs_micros in (ours_micros, (ours_micros + CENT // 2) // CENT * CENT)
