"""Voiding a record, and what a stored record is to the rules."""

from dataclasses import dataclass
from typing import NamedTuple, cast

from bot.ledger.batch import Batch
from bot.ledger.refusals import NotFound
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.caps.counting import correct_in_caps
from bot.limits.corrections import CountedRecord, void
from bot.limits.counting import Counting, Outcome
from bot.values.money import format_amount
from storage.engine.database import Conflict, Connection
from storage.tables import meta
from storage.tables.lines import usage
from storage.tables.lines.usage import StoredUsage

VOID = "usage.void"
_TOTAL = "corrections."
VOIDS, REPLACEMENTS = f"{_TOTAL}void", f"{_TOTAL}replacement"


def as_counted(stored: StoredUsage) -> CountedRecord:
    return CountedRecord(
        stored.record,
        Counting(cast(Outcome, stored.outcome), stored.period_start),
        stored.activation,
        stored.first_received_at or stored.received_at,
        voided=stored.voided_at is not None,
    )


class Voided(NamedTuple):
    record: StoredUsage  # as it was before
    account: Account | None  # a copy of its line afterwards, unless that has ended


@dataclass(slots=True)
class VoidUsage(Request[Voided]):
    """Voiding a record twice is the same as once."""

    record_id: str
    actor: str

    async def apply(self, batch: Batch) -> Voided:
        msisdn = (await self._stored(batch)).msisdn
        await batch.lines.load([msisdn])
        stored = await self._stored(batch)  # again, now that its line is ours alone
        if stored.msisdn != msisdn:
            raise Conflict("another instance changed the line's number")
        account = None if stored.ended else batch.account(msisdn, self.actor)
        if stored.voided_at is None:
            await usage.mark_void(batch.db, stored.id, batch.now, self.actor)
            if account:
                void(account, as_counted(stored))
                correct_in_caps(account, stored.record, stored.caps)
            batch.totals[VOIDS] += 1
            # Not under an ended line's number, whose next holder would find it in their export.
            batch.audit(self.actor, VOID, msisdn if account else "ended line", void_detail(stored))
        return Voided(stored, account.draft() if account else None)

    async def _stored(self, batch: Batch) -> StoredUsage:
        if stored := (await usage.find(batch.db, [self.record_id])).get(self.record_id):
            return stored
        raise NotFound("unknown_record", "no usage record has this id")


async def corrections_so_far(db: Connection) -> dict[str, int]:
    """By kind, whichever instance or command made them."""
    totals = await meta.totals(db, [VOIDS, REPLACEMENTS])
    return {name.removeprefix(_TOTAL): total for name, total in totals.items()}


def void_detail(stored: StoredUsage) -> str:
    return f"{stored.id}, {format_amount(stored.amount_micros)} €"


def voided_id(detail: str) -> str:
    return detail.rpartition(", ")[0]
