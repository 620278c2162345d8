"""Two repairs that only usage from files needs.

A spreadsheet drops the leading zeros of an id, so the same record can come with two ids. And a
sender can stall in the middle of a row, so that half of the row is loaded.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.known_records import UsageRows
from bot.actions.lines.usage import RecordUsage, UsageResult
from bot.actions.loads.tracking import extend_load
from bot.actions.wrapping import WrappingRequest
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from storage.records import Usage
from storage.tables.lines import usage

IMPORT = "import"
"""The actor of every event that a file's rows cause."""


@dataclass(slots=True)
class NoteImport(Request[None]):
    actor: str
    kind: str
    detail: str

    async def apply(self, batch: Batch) -> None:
        batch.audit(self.actor, "file.import", self.kind, self.detail)


@dataclass(slots=True)
class LoadUsage(WrappingRequest[UsageResult]):
    """A record that differs from a stored one only in its id's leading zeros is a duplicate."""

    request: RecordUsage
    id_prefix: str = ""  # what a profile puts before the file's own ids

    async def apply(self, batch: Batch) -> UsageResult:
        records = await _Spellings(self.id_prefix, self.request.same_id).restore(
            batch, self.request.records
        )
        return await replace(self.request, records=records).apply(batch)


class _Spellings:
    """Finds the stored ids that differ from a file's ids only in leading zeros."""

    def __init__(self, prefix: str, same_id: bool) -> None:
        self._prefix, self._same_id = prefix, same_id
        self._known: dict[str | None, list[Usage]] = defaultdict(list)  # by the bare id

    async def restore(self, batch: Batch, records: Sequence[Usage]) -> Sequence[Usage]:
        """The records, with the ids under which they or their originals are known."""
        ids = [each for record in records for each in (record.id, record.replaces) if each]
        numbered = {each: bare for each in ids if (bare := self._bare(each))}
        if not numbered:
            return records
        rows = batch.buffer(UsageRows)
        zeros = await rows.most_leading_zeros(self._prefix)
        if not zeros and all(each == self._prefix + bare for each, bare in numbered.items()):
            return records
        paddings = [self._prefix + "0" * count for count in range(zeros + 1)]
        spellings = {padding + bare for bare in numbered.values() for padding in paddings}
        for stored in await rows.versions(spellings):
            self._known[self._bare(stored.public_id)].append(stored.record)
        return list(map(self._restore, records))

    def _restore(self, record: Usage) -> Usage:
        if bare := self._bare(record.replaces):
            record = record._replace(replaces=self._only_id(bare, record.msisdn) or record.replaces)
        if not (bare := self._bare(record.id)):
            return record
        if twin := next((each for each in self._known[bare] if each[1:] == record[1:]), None):
            return twin
        if self._same_id:
            record = record._replace(id=self._only_id(bare, record.msisdn) or record.id)
        self._known[bare].append(record)
        return record

    def _only_id(self, bare: str, msisdn: str) -> str | None:
        """The line's id with these digits, unless it has none or several."""
        ids = {each.id for each in self._known[bare] if each.msisdn == msisdn}
        return ids.pop() if len(ids) == 1 else None

    def _bare(self, record_id: str | None) -> str | None:
        """The digits of an id that a spreadsheet would take for a number, without their zeros."""
        if record_id is None or not record_id.startswith(self._prefix):
            return None
        digits = record_id[len(self._prefix) :]
        return digits.lstrip("0") or "0" if digits.isdigit() else None


@dataclass(slots=True)
class CorrectCutRow(Request[bool]):
    """Void what was counted of half a row, and free its id. Returns whether there was any.

    If possible the whole row replaces it in the same step, so that no bar is lifted in between.
    """

    half: Usage
    whole: Usage | None  # None if the row turned out to be no record

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.half.msisdn)

    async def apply(self, batch: Batch) -> bool:
        db, half, whole = batch.db, self.half, self.whole
        stored = (await usage.find(db, [half.id])).get(half.id)
        if stored is None or stored.record != half or stored.voided_at is not None:
            return False
        aside = f"{half.id} (cut short, {stored.sequence:x})"
        await usage.set_aside(db, half.id, aside)
        if whole and (whole.msisdn, whole.replaces) == (half.msisdn, half.replaces):
            records = [whole._replace(replaces=aside)]
            correction = RecordUsage(records, IMPORT, load_id=stored.load_id)
            if (await correction.apply(batch)).accepted:
                if stored.load_id:
                    await extend_load(batch, stored.load_id)
                await usage.set_replaces(db, whole.id, whole.replaces)  # as the file has it
                return True
        await VoidUsage(aside, IMPORT).apply(batch)
        return True
