"""Finds the usage records that an id already names, and collects the changes to them.

One id can name several records. When billing re-rates a record under the same id, each new
version is stored as a correction of the one before.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import attrgetter

from bot.ledger.batch import Batch, BatchBuffer
from storage.engine.database import Row
from storage.tables.lines import usage
from storage.tables.lines.usage import StoredUsage


class UsageRows(BatchBuffer):
    """A batch's access to the `usage` table. A preview replaces it with one that writes nothing."""

    async def versions(self, ids: Collection[str]) -> list[StoredUsage]:
        return await usage.versions(self.batch.db, ids)

    async def of_load(self, load_id: int, arrivals: Collection[int]) -> list[StoredUsage]:
        return await usage.of_load(self.batch.db, load_id, arrivals)

    async def most_leading_zeros(self, prefix: str) -> int:
        return await usage.most_leading_zeros(self.batch.db, prefix)

    async def append(self, rows: Sequence[Row]) -> None:
        await usage.append(self.batch.db, rows)

    async def change(self, records: Mapping[str, StoredUsage]) -> None:
        await usage.change(self.batch.db, records)


class KnownRecords:
    """The records that one request needs: those that were stored, and those that it adds."""

    def __init__(self, batch: Batch) -> None:
        self.added: dict[str, Row] = {}  # plain tuples, which are faster to make
        self._rows = batch.buffer(UsageRows)
        self._stored: dict[str, StoredUsage] = {}
        self._changed: dict[str, StoredUsage] = {}
        self._later_versions: dict[str, list[str]] = defaultdict(list)

    async def load(self, ids: Collection[str], *, with_corrections: bool = False) -> None:
        while ids:
            found = sorted(await self._rows.versions(ids), key=attrgetter("sequence"))
            new = {record.id: record for record in found if record.id not in self._stored}
            self._stored |= new
            for record in new.values():
                if record.sent_id:
                    self._later_versions[record.sent_id].append(record.id)
            corrections = (each.replaced_by for each in new.values() if each.replaced_by)
            ids = {each for each in corrections if with_corrections and each not in self._stored}

    def versions(self, record_id: str) -> Sequence[StoredUsage]:
        """Oldest first. Empty if the id is free."""
        later = self._later_versions.get(record_id, ())
        if not (later or record_id in self._stored or record_id in self.added):
            return ()  # as for nearly every record
        return [record for record in map(self._get, (record_id, *later)) if record]

    def last_correction(self, record: StoredUsage) -> StoredUsage:
        """What stands in this record's place by now, under whatever id. It may be the record."""
        while record.replaced_by and (correction := self._get(record.replaced_by)):
            record = correction
        return record

    def add_version(self, record_id: str, stored_id: str) -> None:
        self._later_versions[record_id].append(stored_id)

    def change(self, record: StoredUsage) -> None:
        if record.id in self.added:
            self.added[record.id] = record
        else:
            self._stored[record.id] = self._changed[record.id] = record

    async def save(self) -> None:
        await self._rows.append(list(self.added.values()))
        await self._rows.change(self._changed)

    def _get(self, stored_id: str) -> StoredUsage | None:
        row = self.added.get(stored_id)
        return StoredUsage(*row) if row else self._stored.get(stored_id)


def named_by_event(
    records: Iterable[StoredUsage], record_id: str | None, sequence: int
) -> StoredUsage | None:
    """The record that an event meant by this id. Later ones may have the same id."""
    earlier = (r for r in records if r.public_id == record_id and r.sequence < sequence)
    return max(earlier, key=attrgetter("sequence"), default=None)
