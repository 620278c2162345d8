"""Stores usage records and corrections, and counts each one on its line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from bot.actions.caps.ended_lines import ended_account
from bot.actions.numbers.history import Holder, NumberHolders
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request, unknown_line
from bot.limits.account import Account
from bot.limits.caps.counting import Marks
from bot.limits.corrections import CountedRecord, replace
from bot.limits.counting import NOT_COUNTED, Counting, Outcome, count_record
from bot.values.instants import DAY, MINUTE
from bot.values.messages import Message
from storage.engine.database import Connection, Row
from storage.records import Instant, Usage
from storage.tables import meta
from storage.tables.lines import usage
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


@dataclass(slots=True)
class RecordUsage(Request[UsageResult]):
    """Up to `SLICE` records, counted in the order given. A bad one is rejected alone."""

    records: Sequence[Usage]
    actor: str
    quiet: bool = False  # send no texts: for old usage that subscribers already know of

    @property
    def lane(self) -> Lane:
        return Lane.PROMPT if len(self.records) <= _FEW_RECORDS else Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update([record.msisdn for record in self.records])

    async def apply(self, batch: Batch) -> UsageResult:
        db, now = batch.db, batch.now
        intake = _Intake(batch, self)
        await intake.load()
        known = {record_id: found.record for record_id, found in intake.stored.items()}
        # Older records may have been deleted, so we could not tell a new one from a repeat.
        oldest = max(
            now - batch.context.settings.retention_days * DAY,
            await meta.get(db, meta.PRUNED_BEFORE) or 0,
        )
        tally = intake.tally
        for position, record in enumerate(self.records):
            earlier = known.get(record.id)
            if earlier == record:
                tally.duplicates += 1
            elif fault := _fault(record, earlier, oldest, now) or (
                await intake.take_unusual(record)
                if intake.unusual and record in intake.unusual
                else intake.take(record)
            ):
                tally.rejected.append(Rejection(position, *fault))
            else:
                known[record.id] = record
        await intake.save()
        return tally


class _Intake:
    """One run of a `RecordUsage`: finds each record's line, and counts it there."""

    def __init__(self, batch: Batch, request: RecordUsage) -> None:
        self.tally = UsageResult()
        self.stored: dict[str, StoredUsage] = {}
        self._batch = batch
        self._request = request
        self._holders = NumberHolders(batch)
        self._rows: dict[str, Row] = {}
        self._corrections: dict[str, str] = {}  # by the original's id
        self.unusual: set[Usage] = set()

    async def load(self) -> None:
        lines, records = self._batch.lines, self._request.records
        self.unusual = {
            record
            for record in records
            if (line := lines.get(record.msisdn)) is None
            or record.occurred_at < line.held_since
            or record.replaces
        }
        await self._holders.load({record.msisdn for record in self.unusual})
        ids = [record.id for record in records]
        ids += [record.replaces for record in self.unusual if record.replaces]
        self.stored = await usage.find(self._batch.db, ids)

    def take(self, record: Usage) -> Fault | None:
        account = self._account(record.msisdn)
        counting, marks = count_record(account, record)
        if marks:
            self._keep(record, counting, account.line.activation, marks)
        else:
            self._keep(record, counting, account.line.activation)
        return None

    async def take_unusual(self, record: Usage) -> Fault | None:
        """A correction, or a record from a time when another line, or none, had its number."""
        original = self._find(record.replaces) if record.replaces else None
        holder = self._holder(record, original)
        if holder is None:
            unknown = unknown_line()
            is_taken = record.msisdn in self._batch.lines
            detail = (
                Message("its line did not have this number yet") if is_taken else unknown.detail
            )
            return "msisdn", unknown.code, detail
        if record.replaces and (fault := self._correction_fault(original, holder)):
            return fault
        counted = as_counted(original) if original else None
        counting, activation, marks = Counting("no_service"), 0, None
        if holder.ended is None:
            account = self._account(holder.msisdn)
            counting, marks = _count(account, record, counted)
            activation = account.line.activation
        else:
            actor = self._request.actor
            async with ended_account(self._batch, holder.msisdn, holder.ended, actor) as ended:
                if ended:
                    marks = _count(ended, record, counted)[1]
        if original:
            self._corrections[original.id] = record.id
        first_received_at = counted.arrived_at if counted else None
        sent_as = None if record.msisdn == holder.msisdn else record.msisdn
        rest = (marks, record.replaces, first_received_at, sent_as, holder.ended)
        self._keep(record._replace(msisdn=holder.msisdn), counting, activation, *rest)
        return None

    def _find(self, record_id: str) -> StoredUsage | None:
        row = self._rows.get(record_id)
        return StoredUsage(*row) if row else self.stored.get(record_id)

    def _holder(self, record: Usage, original: StoredUsage | None) -> Holder | None:
        # A record can arrive before a change of number and yet be dated after it. Its
        # correction goes to the same line.
        sent = (record.msisdn, record.occurred_at)
        if original and (original.record.msisdn, original.occurred_at) == sent:
            return Holder(original.msisdn, original.ended)
        return self._holders.at(*sent)

    def _correction_fault(self, original: StoredUsage | None, holder: Holder) -> Fault | None:
        if original is None:
            return "replaces", "unknown_record", Message("no usage record has this id")
        if (original.msisdn, original.ended) != holder:
            return "replaces", "other_line", Message("that record is another line's")
        if other := original.replaced_by or self._corrections.get(original.id):
            return (
                "replaces",
                "already_replaced",
                Message("that record was already replaced by {id}", id=other),
            )
        return None

    def _account(self, msisdn: str) -> Account:
        account = self._batch.account(msisdn, self._request.actor)
        account.quiet = self._request.quiet
        return account

    def _keep(self, record: Usage, counting: Counting, activation: int, *rest: object) -> None:
        batch = self._batch
        self._rows[record.id] = (
            *record[:6],
            *counting,
            activation,
            batch.now,
            batch.next_sequence(),
            *rest,
        )
        if counting.period_start is None:
            self.tally.not_counted[NOT_COUNTED[counting.outcome]] += 1
        if batch.events:
            batch.record_events()

    async def save(self) -> None:
        batch, tally = self._batch, self.tally
        await usage.append(batch.db, list(self._rows.values()))
        await usage.mark_replaced(batch.db, self._corrections, batch.now, self._request.actor)
        if self._corrections:
            batch.totals[REPLACEMENTS] += len(self._corrections)
        tally.accepted = len(self._rows)
        batch.totals.update({_TOTAL + reason: n for reason, n in tally.not_counted.items()})


def _count(
    account: Account, record: Usage, original: CountedRecord | None
) -> tuple[Counting, Marks]:
    return replace(account, original, record) if original else count_record(account, record)


async def not_counted_so_far(db: Connection) -> dict[str, int]:
    """By reason, whichever instance or command took the records."""
    totals = await meta.totals(db, [_TOTAL + reason for reason in NOT_COUNTED.values()])
    return {name.removeprefix(_TOTAL): total for name, total in totals.items()}


def _fault(record: Usage, earlier: Usage | None, oldest: Instant, now: Instant) -> Fault | None:
    if earlier:
        differing = [
            name for name, a, b in zip(Usage._fields, earlier, record, strict=True) if a != b
        ]
        other = " and ".join(name.removesuffix("_micros") for name in differing)
        return (
            "id",
            "conflict",
            Message("this id was already used with another {names}", names=other),
        )
    if record.amount_micros < 0 and record.category != "credit":
        return "amount", "negative_amount", Message("only a credit may be negative")
    if record.occurred_at > now + _FURTHEST_AHEAD:
        return "occurred_at", "in_future", Message("more than five minutes in the future")
    if record.occurred_at < oldest:
        return "occurred_at", "too_old", Message("before the retention limit")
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
