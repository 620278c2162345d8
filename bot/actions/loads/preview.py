"""A dry run of a whole file or undo, which comes as many requests.

`Ledger.dry_run` forgets each request, so it cannot add up a line's records from different parts of
a file. A preview runs the same requests, but remembers what they changed: lines in memory, and
records in a temporary database. It only reads the real database, so nobody waits for it.
"""

import json
import marshal
import sqlite3
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import cast

from bot.actions.lines.known_records import UsageRows
from bot.actions.loads.effects import AffectedLines, Effects, Observed
from bot.ledger.batch import AnyBuffer, Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request, Result
from bot.limits.account import Account
from storage.engine.database import Connection, Row, Unavailable
from storage.records import Line
from storage.tables.lines import lines
from storage.tables.lines.usage import MOST_ZEROS, StoredUsage

_SENT_ID = StoredUsage._fields.index("sent_id")
_AMONG = "IN (SELECT value FROM json_each(?1))"


class LoadPreview:
    """Runs requests that change only lines and `UsageRows`. Close it after use."""

    def __init__(self, ledger: Ledger) -> None:
        self.affected = AffectedLines()
        self.lines: dict[str, Line] = {}
        self.spent_before: dict[str, int] = {}
        self.records = _ChangedRecords()
        self._ledger = ledger
        self._last_sequence = real_time()

    def close(self) -> None:
        self.records.close()

    async def run(self, request: Request[Result]) -> Result:
        self._ledger.require_clock()
        async with self._ledger.database.quick_read() as db:
            batch = _PreviewBatch(db, self._ledger, self._last_sequence, self)
            request.declare(batch)
            await batch.lines.load(batch.wanted_lines)
            batch.now = await self._ledger.now(db)
            result, events = await Observed(request).apply(batch)
        self._last_sequence = batch.last_sequence
        self.affected.add(events)
        return result

    def effects(self) -> Effects:
        examples = self.affected.examples(self.lines, self.spent_before)
        return Effects(**self.affected.counts, examples=examples)


class _PreviewBatch(Batch):
    """A batch that takes no locks and is never written."""

    is_preview = True

    def __init__(self, db: Connection, ledger: Ledger, sequence: int, preview: LoadPreview) -> None:
        super().__init__(db, ledger.context, sequence)
        self.lines = _RememberedLines(db, preview.lines)
        self._spent_before = preview.spent_before
        self._rows = _PreviewRows(self, preview.records)

    def buffer(self, kind: type[AnyBuffer]) -> AnyBuffer:
        return cast(AnyBuffer, self._rows) if kind is UsageRows else super().buffer(kind)

    def find(self, msisdn: str, actor: str) -> Account | None:
        if account := super().find(msisdn, actor):
            self._spent_before.setdefault(msisdn, account.line.spent_micros)
        return account

    def record_events(self) -> None:
        self.recorded_events += self.events
        self.events.clear()


class _RememberedLines(lines.LockedLines):
    """Reads each line once, without a lock, and after that gives it as the preview left it."""

    def __init__(self, db: Connection, remembered: dict[str, Line]) -> None:
        super().__init__(db)
        self._remembered = remembered

    async def load(self, numbers: Iterable[str]) -> None:
        wanted, remembered = set(numbers), self._remembered
        if unread := [number for number in wanted if number not in remembered]:
            remembered |= await lines.read(self._db, unread)
        self.update((number, remembered[number]) for number in wanted if number in remembered)


class _ChangedRecords:
    """The records that a preview has added or changed, on disk so that any number of them fits."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # deleted when closed
        self._db.executescript("""
            PRAGMA journal_mode = OFF;
            CREATE TABLE records (id TEXT PRIMARY KEY, sent_id TEXT, record BLOB) WITHOUT ROWID;
            CREATE INDEX versions ON records (sent_id) WHERE sent_id IS NOT NULL;
        """)

    def close(self) -> None:
        self._db.close()

    def put(self, records: Iterable[tuple[str, Row]]) -> None:
        rows = [
            (key, row[_SENT_ID] if len(row) > _SENT_ID else None, marshal.dumps(tuple(row)))
            for key, row in records
        ]
        try:
            self._db.executemany("REPLACE INTO records VALUES (?, ?, ?)", rows)
        except sqlite3.OperationalError as error:
            raise Unavailable(f"cannot write to the temporary folder: {error}") from None

    def most_leading_zeros(self, prefix: str) -> int:
        """The most zeros that follow `prefix` in any id. The id that sorts first has the most."""
        query = "SELECT min(id) FROM records WHERE id >= ?"
        (first,) = self._db.execute(query, [prefix + "0"]).fetchone()
        digits = first[len(prefix) :] if first and first.startswith(prefix) else ""
        return min(len(digits) - len(digits.lstrip("0")), MOST_ZEROS)

    def over(self, stored: Iterable[StoredUsage], ids: Collection[str]) -> list[StoredUsage]:
        """The stored records as the preview has changed them, and its own with these ids."""
        found = {record.id: record for record in stored}
        changed = self._db.execute(
            f"SELECT id, record FROM records WHERE id {_AMONG} UNION ALL "
            f"SELECT id, record FROM records WHERE sent_id {_AMONG}",
            [json.dumps([*found, *ids])],
        )
        found |= {key: StoredUsage(*marshal.loads(row)) for key, row in changed}
        return [record for record in found.values() if record.undone_at is None]


class _PreviewRows(UsageRows):
    def __init__(self, batch: Batch, changed: _ChangedRecords) -> None:
        super().__init__(batch)
        self._changed = changed

    async def versions(self, ids: Collection[str]) -> list[StoredUsage]:
        return self._changed.over(await super().versions(ids), ids)

    async def of_load(self, load_id: int, arrivals: Collection[int]) -> list[StoredUsage]:
        stored = await super().of_load(load_id, arrivals)
        wanted = {record.id for record in stored}
        return [record for record in self._changed.over(stored, ()) if record.id in wanted]

    async def most_leading_zeros(self, prefix: str) -> int:
        return max(
            await super().most_leading_zeros(prefix), self._changed.most_leading_zeros(prefix)
        )

    async def append(self, rows: Sequence[Row]) -> None:
        self._changed.put((row[0], row) for row in rows)

    async def change(self, records: Mapping[str, StoredUsage]) -> None:
        self._changed.put(records.items())
