"""Taking in usage records, and voiding one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from bot.ledger.batch import Batch
from bot.ledger.refusals import NotFound, unknown_line
from bot.ledger.request import Lane, Request
from bot.limits.counting import NOT_COUNTED, Counting, Outcome, count, void
from bot.values.instants import DAY, MINUTE
from bot.values.money import format_amount
from storage.engine.database import Connection, Row
from storage.records import Instant, Usage
from storage.tables import meta
from storage.tables.lines import usage

_FURTHEST_AHEAD = 5 * MINUTE
_FEW_RECORDS = 5
_TOTAL = "not_counted."


class Rejection(NamedTuple):
    position: int
    field: str  # the one at fault
    code: str
    detail: str


@dataclass(slots=True)
class Tally:
    accepted: int = 0
    duplicates: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    not_counted: Counter[str] = field(default_factory=Counter)  # of the accepted, by reason


@dataclass(slots=True)
class RecordUsage(Request[Tally]):
    """Up to `SLICE` records, as steps in the order given. A bad one is rejected alone."""

    records: Sequence[Usage]
    actor: str
    quiet: bool = False  # for history that has been told already

    @property
    def lane(self) -> Lane:
        return Lane.PROMPT if len(self.records) <= _FEW_RECORDS else Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update([record.msisdn for record in self.records])

    async def apply(self, batch: Batch) -> Tally:
        db, now = batch.db, batch.now
        stored = await usage.find(db, [record.id for record in self.records])
        known = {record_id: found.record for record_id, found in stored.items()}
        # What is older may have been pruned, and so could no longer be told from a repeat.
        oldest = max(
            now - batch.context.settings.retention_days * DAY,
            await meta.get(db, meta.PRUNED_BEFORE) or 0,
        )
        tally = Tally()
        rows: list[Row] = []
        for position, record in enumerate(self.records):
            earlier = known.get(record.id)
            if earlier == record:
                tally.duplicates += 1
            elif fault := _fault(record, earlier, oldest, now):
                tally.rejected.append(Rejection(position, *fault))
            elif account := batch.find(record.msisdn, self.actor):
                known[record.id] = record
                account.quiet = self.quiet
                counting = count(account, record)
                if counting.period_start is None:
                    tally.not_counted[NOT_COUNTED[counting.outcome]] += 1
                rows.append((*record[:6], *counting, account.line.activation, now, batch.stamp()))
                if batch.events:
                    batch.stamp_events()
            else:
                unknown = unknown_line()
                tally.rejected.append(Rejection(position, "msisdn", unknown.code, unknown.detail))
        await db.insert(usage.usage, usage.NEW_COLUMNS, rows)
        tally.accepted = len(rows)
        batch.totals.update({_TOTAL + reason: n for reason, n in tally.not_counted.items()})
        return tally


async def not_counted_so_far(db: Connection) -> dict[str, int]:
    """By reason, whichever instance or command took the records."""
    totals = await meta.totals(db, [_TOTAL + reason for reason in NOT_COUNTED.values()])
    return {name.removeprefix(_TOTAL): total for name, total in totals.items()}


def _fault(
    record: Usage, earlier: Usage | None, oldest: Instant, now: Instant
) -> tuple[str, str, str] | None:
    if earlier:
        differing = [
            name for name, a, b in zip(Usage._fields, earlier, record, strict=True) if a != b
        ]
        other = " and ".join(name.removesuffix("_micros") for name in differing)
        return "id", "conflict", f"this id was already used with another {other}"
    if record.amount_micros < 0 and record.category != "credit":
        return "amount", "negative_amount", "only a credit may be negative"
    if record.occurred_at > now + _FURTHEST_AHEAD:
        return "occurred_at", "in_future", "more than five minutes in the future"
    if record.occurred_at < oldest:
        return "occurred_at", "too_old", "before the retention limit"
    return None


@dataclass(slots=True)
class VoidUsage(Request[None]):
    """Voiding a record twice is the same as once."""

    record_id: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        msisdn = (await self._stored(batch)).msisdn
        await batch.lines.load([msisdn])
        stored = await self._stored(batch)  # again, now that its line is ours alone
        account = batch.account(msisdn, self.actor)
        if stored.voided_at is None:
            counting = Counting(cast(Outcome, stored.outcome), stored.period_start)
            void(account, stored.record, counting, stored.activation)
            await usage.mark_void(batch.db, stored.id, batch.now, self.actor)
            detail = f"{stored.id}, {format_amount(stored.amount_micros)} €"
            batch.audit(self.actor, "usage.void", msisdn, detail)

    async def _stored(self, batch: Batch) -> usage.StoredUsage:
        if stored := (await usage.find(batch.db, [self.record_id])).get(self.record_id):
            return stored
        raise NotFound("unknown_record", "no usage record has this id")
