"""Stores usage records and corrections, and counts each one on its line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from bot.actions.caps.ended_lines import ended_account
from bot.actions.lines.known_records import KnownRecords
from bot.actions.numbers.history import Holder, NumberHolders
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request, unknown_line
from bot.limits.account import Account
from bot.limits.caps.counting import Marks
from bot.limits.corrections import CountedRecord, replace
from bot.limits.counting import NOT_COUNTED, Counting, Outcome, count_record
from bot.values.instants import DAY, MINUTE
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Instant, Usage
from storage.tables import meta
from storage.tables.lines.usage import StoredUsage

Fault = tuple[str, str, str]  # a rejection without its position

_FURTHEST_AHEAD = 5 * MINUTE
_FEW_RECORDS = 5
_TOTAL = "not_counted."
_CORRECTIONS = "corrections."
VOIDS, REPLACEMENTS = f"{_CORRECTIONS}void", f"{_CORRECTIONS}replacement"


class Rejection(NamedTuple):
    position: int
    field: str  # the one at fault
    code: str
    detail: str


@dataclass(slots=True)
class UsageResult:
    accepted: int = 0
    duplicates: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    not_counted: Counter[str] = field(default_factory=Counter)  # of the accepted, by reason
    # The duplicates whose first copy did not count toward a limit, by reason, and one load that
    # stored such copies.
    never_counted: Counter[str] = field(default_factory=Counter)
    earlier_load: int | None = None


@dataclass(slots=True)
class RecordUsage(Request[UsageResult]):
    """Up to `SLICE` records, counted in the order given. A bad one is rejected alone."""

    records: Sequence[Usage]
    actor: str
    quiet: bool = False  # send no texts: for old usage that subscribers already know of
    same_id: bool = False  # a known id with other content corrects that id's latest version
    load_id: int | None = None

    @property
    def lane(self) -> Lane:
        return Lane.PROMPT if len(self.records) <= _FEW_RECORDS else Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update([record.msisdn for record in self.records])

    async def apply(self, batch: Batch) -> UsageResult:
        intake = _Intake(batch, self)
        await intake.load()
        for position, record in enumerate(self.records):
            if versions := intake.known.versions(record.id):
                fault = await intake.take_again(record, versions)
            elif intake.unusual and record in intake.unusual:
                fault = intake.fault_of(record) or await intake.take_unusual(record)
            else:
                fault = intake.fault_of(record) or intake.take(record)
            if fault:
                intake.result.rejected.append(Rejection(position, *fault))
        await intake.save()
        return intake.result


class _Intake:
    """One run of a `RecordUsage`: finds each record's line, and counts it there."""

    def __init__(self, batch: Batch, request: RecordUsage) -> None:
        self.result = UsageResult()
        self.known = KnownRecords(batch)
        self.unusual: set[Usage] = set()
        self._batch = batch
        self._request = request
        self._holders = NumberHolders(batch)
        self._oldest: Instant = 0

    async def load(self) -> None:
        batch, records = self._batch, self._request.records
        self.unusual = {
            record
            for record in records
            if (line := batch.lines.get(record.msisdn)) is None
            or record.occurred_at < line.held_since
            or record.replaces
        }
        await self._holders.load({record.msisdn for record in self.unusual})
        ids = [record.id for record in records]
        ids += [record.replaces for record in self.unusual if record.replaces]
        await self.known.load(ids, with_corrections=self._request.same_id)
        # Older records may have been deleted, so we could not tell a new one from a repeat.
        self._oldest = max(
            batch.now - batch.context.settings.retention_days * DAY,
            await meta.get(batch.db, meta.PRUNED_BEFORE) or 0,
        )

    def fault_of(self, record: Usage) -> Fault | None:
        if record.amount_micros < 0 and record.category != "credit":
            return "amount", "negative_amount", Message("only a credit may be negative")
        if record.occurred_at > self._batch.now + _FURTHEST_AHEAD:
            return "occurred_at", "in_future", Message("more than five minutes in the future")
        if record.occurred_at < self._oldest:
            return "occurred_at", "too_old", Message("before the retention limit")
        return None

    def take(self, record: Usage) -> Fault | None:
        account = self._account(record.msisdn)
        counting, marks = count_record(account, record)
        if marks:
            self._keep(record, counting, account.line.activation, marks)
        else:
            self._keep(record, counting, account.line.activation)
        return None

    async def take_again(self, record: Usage, versions: Sequence[StoredUsage]) -> Fault | None:
        """A record whose id is in use: a duplicate, a re-rating or a conflict."""
        same_id, latest = self._request.same_id, versions[-1]
        for version in versions:
            # A re-rating corrects its own id, so what it gives as `replaces` does not matter.
            sent, is_rerated = version.record, same_id or version.sent_id
            if sent == record or (is_rerated and sent[:6] == record[:6]):
                self._count_duplicate(latest)
                return None
        if not same_id:
            return _conflict(latest.record, record)
        if fault := self.fault_of(record):
            return fault
        fault = await self._place(record, self.known.last_correction(latest), is_version=True)
        is_another_lines = fault and fault[1] != "already_replaced"
        return _conflict(latest.record, record) if is_another_lines else fault

    def _count_duplicate(self, stored: StoredUsage) -> None:
        self.result.duplicates += 1
        if stored.period_start is None and not stored.caps and not stored.replaced_by:
            self.result.never_counted[NOT_COUNTED[cast(Outcome, stored.outcome)]] += 1
            self.result.earlier_load = stored.load_id or self.result.earlier_load

    async def take_unusual(self, record: Usage) -> Fault | None:
        """A correction, or a record from a time when another line, or none, had its number."""
        versions = self.known.versions(record.replaces) if record.replaces else ()
        return await self._place(record, versions[-1] if versions else None)

    async def _place(
        self, record: Usage, original: StoredUsage | None, *, is_version: bool = False
    ) -> Fault | None:
        """Counts a record on the line that had its number, in place of `original` if given."""
        batch, actor = self._batch, self._request.actor
        holder = self._holder(record, original)
        if holder is None:
            unknown = unknown_line()
            is_taken = record.msisdn in batch.lines
            detail = (
                Message("its line did not have this number yet") if is_taken else unknown.detail
            )
            return "msisdn", unknown.code, detail
        if (original or record.replaces) and (fault := _correction_fault(original, holder)):
            return fault
        counted = as_counted(original) if original else None
        counting, activation, marks = Counting("no_service"), 0, None
        if holder.ended is None:
            account = self._account(holder.msisdn)
            counting, marks = _count(account, record, counted)
            activation = account.line.activation
        else:
            async with ended_account(batch, holder.msisdn, holder.ended, actor) as ended:
                if ended:
                    marks = _count(ended, record, counted)[1]

        stored_id = f"{record.id} (version {batch.next_sequence():x})" if is_version else record.id
        self._keep(record._replace(id=stored_id, msisdn=holder.msisdn), counting, activation, marks)
        stored = StoredUsage(*self.known.added[stored_id])._replace(
            sent_as=None if record.msisdn == holder.msisdn else record.msisdn, ended=holder.ended
        )
        if original and counted:
            stored = stored._replace(
                replaces=original.public_id if is_version else record.replaces,
                first_received_at=counted.arrived_at,
                original_was_void=counted.voided,
            )
            self._mark_replaced(original, stored_id)
        if is_version:
            stored = stored._replace(sent_id=record.id)
            self.known.add_version(record.id, stored_id)
        self.known.change(stored)
        return None

    def _mark_replaced(self, original: StoredUsage, correction_id: str) -> None:
        if original.voided_at is None:
            original = original._replace(voided_at=self._batch.now, voided_by=self._request.actor)
        self.known.change(original._replace(replaced_by=correction_id))
        self._batch.totals[REPLACEMENTS] += 1

    def _holder(self, record: Usage, original: StoredUsage | None) -> Holder | None:
        # A record can arrive before a change of number and yet be dated after it. Its
        # correction goes to the same line.
        sent = (record.msisdn, record.occurred_at)
        if original and (original.record.msisdn, original.occurred_at) == sent:
            return Holder(original.msisdn, original.ended)
        return self._holders.at(*sent)

    def _account(self, msisdn: str) -> Account:
        account = self._batch.account(msisdn, self._request.actor)
        account.quiet = self._request.quiet
        return account

    def _keep(self, record: Usage, counting: Counting, activation: int, *rest: object) -> None:
        batch = self._batch
        self.known.added[record.id] = (
            *record[:6],
            *counting,
            activation,
            batch.now,
            batch.next_sequence(),
            self._request.load_id,
            *rest,
        )
        if counting.period_start is None:
            self.result.not_counted[NOT_COUNTED[counting.outcome]] += 1
        if batch.events:
            batch.record_events()

    async def save(self) -> None:
        await self.known.save()
        result = self.result
        result.accepted = len(self.known.added)
        self._batch.totals.update({_TOTAL + reason: n for reason, n in result.not_counted.items()})


def _count(
    account: Account, record: Usage, original: CountedRecord | None
) -> tuple[Counting, Marks]:
    return replace(account, original, record) if original else count_record(account, record)


async def not_counted_so_far(db: Connection) -> dict[str, int]:
    """By reason, whichever instance or command took the records."""
    totals = await meta.totals(db, [_TOTAL + reason for reason in NOT_COUNTED.values()])
    return {name.removeprefix(_TOTAL): total for name, total in totals.items()}


def _conflict(earlier: Usage, record: Usage) -> Fault:
    differing = [name for name, a, b in zip(Usage._fields, earlier, record, strict=True) if a != b]
    other = " and ".join(name.removesuffix("_micros") for name in differing)
    return "id", "conflict", Message("this id was already used with another {names}", names=other)


def _correction_fault(original: StoredUsage | None, holder: Holder) -> Fault | None:
    if original is None:
        return "replaces", "unknown_record", Message("no usage record has this id")
    if (original.msisdn, original.ended) != holder:
        return "replaces", "other_line", Message("that record is another line's")
    if other := original.replaced_by:
        detail = Message("that record was already replaced by {id}", id=other)
        return "replaces", "already_replaced", detail
    return None


def as_counted(stored: StoredUsage) -> CountedRecord:
    """A stored record in the form that the correction rules take."""
    return CountedRecord(
        stored.record,
        Counting(cast(Outcome, stored.outcome), stored.period_start),
        stored.activation,
        stored.first_received_at or stored.received_at,
        voided=stored.voided_at is not None,
        marks=stored.caps,
    )


async def corrections_so_far(db: Connection) -> dict[str, int]:
    """By kind, whichever instance or command made them."""
    totals = await meta.totals(db, [VOIDS, REPLACEMENTS])
    return {name.removeprefix(_CORRECTIONS): total for name, total in totals.items()}
