"""Remembers the numbers that lines have given up, and their last row in a subscriber file.

Without this, loading yesterday's subscriber file again would bring an ended line back. Only keyed
digests are stored, so it also works after an erasure.
"""

from collections.abc import Collection

from bot.actions.lines.last_imported import COLUMNS_OF_0_2_0, last_row, row_digests
from bot.ledger.batch import Batch
from storage.records import Line, Subscriber
from storage.tables.privacy import digests
from storage.tables.privacy.digests import Digester, Retired


async def retire(batch: Batch, msisdn: str, imported: str | None, sequence: int) -> None:
    """`imported` is the leaving line's `Line.imported`: what files last said of it."""
    digester = await digests.digester_for_writing(batch.db)
    digest = digester.of(msisdn)
    # Loading a changed row deletes the entry. So if one is still here, its row is the latest.
    earlier = (await digests.retired(batch.db, [digest])).get(digest)
    file_row = earlier.file_row if earlier else None
    if file_row is None and imported is not None:
        file_row = ",".join(_keyed(digester, msisdn, last_row(imported)))
    await digests.retire(batch.db, Retired(digest, batch.now, sequence, file_row))


def _keyed(digester: Digester, msisdn: str, values: dict[str, str]) -> list[str]:
    return [digester.of(msisdn, column, value) for column, value in values.items()]


class RetiredNumbers:
    """Tells which of a batch's locked numbers an earlier line has given up."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._digester: Digester | None = None
        self._found: dict[str, Retired] = {}

    async def load(self, numbers: Collection[str]) -> None:
        db, lines = self._batch.db, self._batch.lines
        wanted = [each for each in numbers if each not in lines or lines[each].held_since]
        if wanted and (digester := await digests.digester(db)):
            by_digest = {digester.of(number): number for number in wanted}
            found = await digests.retired(db, by_digest)
            self._found = {by_digest[digest]: each for digest, each in found.items()}
            self._digester = digester

    def new_line(self, msisdn: str) -> Line:
        """A line that has nothing of the number's earlier holders."""
        if retired := self._found.get(msisdn):
            return Line(msisdn, held_since=retired.at, held_sequence=retired.sequence)
        return Line(msisdn)

    def is_stale(self, row: Subscriber, columns: Collection[str]) -> bool:
        """Whether the row only repeats what files said of the line that gave the number up.

        An empty cell in one of the file's `columns` is compared too.
        """
        retired = self._found.get(row.msisdn)
        if retired is None or retired.file_row is None or self._digester is None:
            return False
        said = set(retired.file_row.split(","))
        cells = dict.fromkeys(columns, "") | row_digests(row)
        # Release 0.2.0 stored this entry, and it ignored the newer columns.
        if len(said) <= len(COLUMNS_OF_0_2_0):
            cells = {name: each for name, each in cells.items() if name in COLUMNS_OF_0_2_0}
            if row.status == "ended":
                return False
        return said.issuperset(_keyed(self._digester, row.msisdn, cells))

    async def note_ended(self, msisdn: str, imported: str | None) -> None:
        """Remember a row that ends a line which is not here, so that it never ends a later one."""
        batch, earlier = self._batch, self._found.get(msisdn)
        digester = await digests.digester_for_writing(batch.db)
        file_row = ",".join(_keyed(digester, msisdn, last_row(imported or "")))
        at, sequence = (earlier.at, earlier.sequence) if earlier else (batch.now, 0)
        await digests.retire(batch.db, Retired(digester.of(msisdn), at, sequence, file_row))

    async def forget(self, numbers: Collection[str]) -> None:
        """Call when a file has loaded a new row for these numbers."""
        if revived := [self._found[number].digest for number in self._found.keys() & numbers]:
            await digests.revive(self._batch.db, revived)
