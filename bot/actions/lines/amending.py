"""An agent's void or correction of one record of the line that is open before them."""

from dataclasses import dataclass
from hashlib import sha256

from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.usage import RecordUsage
from bot.ledger.batch import Batch
from bot.ledger.refusals import NotFound
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.money import format_amount
from storage.engine.database import Connection
from storage.tables.lines import usage
from storage.tables.lines.usage import StoredUsage


async def record_of_line(db: Connection, msisdn: str, record_id: str) -> StoredUsage:
    stored = None if "\0" in record_id else (await usage.find(db, [record_id])).get(record_id)
    if stored is None or stored.msisdn != msisdn or stored.ended:
        raise NotFound("unknown_record", "the line has no such usage record")
    return stored


@dataclass
class _Amendment(Request[None]):
    msisdn: str
    actor: str
    record_id: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)

    async def original(self, batch: Batch) -> StoredUsage:
        stored = await record_of_line(batch.db, self.msisdn, self.record_id)
        if stored.replaced_by:
            raise Refused("already_replaced", "the record has already been corrected")
        return stored


@dataclass
class VoidRecord(_Amendment):
    async def apply(self, batch: Batch) -> None:
        if (await self.original(batch)).voided_at is not None:
            raise Refused("already_void", "the record has already been voided")
        await VoidUsage(self.record_id, self.actor).apply(batch)


@dataclass
class CorrectRecord(_Amendment):
    """The correction keeps the original's time. Of a voided record, it brings the usage back."""

    amount_micros: int
    category: str
    roaming: bool

    async def apply(self, batch: Batch) -> None:
        stored = await self.original(batch)
        fixed = stored.record._replace(
            amount_micros=self.amount_micros, category=self.category, roaming=self.roaming
        )
        if fixed == stored.record and stored.voided_at is None:
            raise Refused("same_record", "the correction is the same as the record")
        # A record is replaced once at most, so its id makes one that nothing else has.
        new_id = "correction-" + sha256(stored.id.encode()).hexdigest()[:20]
        recording = RecordUsage([fixed._replace(id=new_id, replaces=stored.id)], self.actor)
        for rejection in (await recording.apply(batch)).rejected:
            raise Refused(rejection.code, rejection.detail)
        amounts = " to ".join(f"{format_amount(r.amount_micros)} €" for r in (stored, fixed))
        batch.audit(self.actor, "usage.correct", self.msisdn, f"{stored.id}, {amounts}")
