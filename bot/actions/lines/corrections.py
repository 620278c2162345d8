"""Voiding and correcting one usage record, by its id or from a line's page in the console."""

from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from bot.actions.caps.ended_lines import ended_account
from bot.actions.lines.care import euros
from bot.actions.lines.usage import VOIDS, RecordUsage, as_counted
from bot.ledger.batch import Batch
from bot.ledger.request import NotFound, Request
from bot.limits.account import Account, Refused
from bot.limits.corrections import void
from bot.values.messages import Message, joined
from storage.engine.database import Conflict, Connection
from storage.tables.lines import usage
from storage.tables.lines.usage import StoredUsage

VOID = "usage.void"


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
        stored = await self._stored(batch)  # read it again, now that its line is locked
        if stored.msisdn != msisdn:
            raise Conflict("another instance changed the line's number")
        account = None if stored.ended else batch.account(msisdn, self.actor)
        if stored.voided_at is None:
            await usage.mark_void(batch.db, stored.id, batch.now, self.actor)
            if account:
                void(account, as_counted(stored))
            elif stored.ended and stored.caps:
                async with ended_account(batch, msisdn, stored.ended, self.actor) as ended:
                    if ended:
                        void(ended, as_counted(stored))
            batch.totals[VOIDS] += 1
            # An ended line's number is left out, or its next holder's export would have this.
            batch.audit(self.actor, VOID, msisdn if account else "ended line", void_detail(stored))
        return Voided(stored, account.draft() if account else None)

    async def _stored(self, batch: Batch) -> StoredUsage:
        """Of a record that was re-rated under the same id, the latest version."""
        if versions := await usage.versions(batch.db, [self.record_id]):
            return max(versions, key=lambda version: version.sequence)
        raise NotFound("unknown_record", "no usage record has this id")


def void_detail(stored: StoredUsage) -> str:
    return joined([stored.public_id, euros(stored.amount_micros)])


def voided_id(detail: str) -> str:
    return detail.rpartition(", ")[0]


async def record_of_line(db: Connection, msisdn: str, record_id: str) -> StoredUsage:
    stored = None if "\0" in record_id else (await usage.find(db, [record_id])).get(record_id)
    if stored is None or stored.msisdn != msisdn or stored.ended:
        raise NotFound("unknown_record", "the line has no such usage record")
    return stored


@dataclass
class _Amendment(Request[None]):
    """An agent's change to a record. The record must belong to the line that the agent has open."""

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
    """The correction keeps the original's time. Correcting a voided record makes it count again."""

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
        # A record can be replaced only once, so an id made from its id is unique.
        new_id = "correction-" + sha256(stored.id.encode()).hexdigest()[:20]
        recording = RecordUsage([fixed._replace(id=new_id, replaces=stored.id)], self.actor)
        for rejection in (await recording.apply(batch)).rejected:
            raise Refused(rejection.code, rejection.detail)
        amounts = Message(
            "{before} to {after}",
            before=euros(stored.amount_micros),
            after=euros(fixed.amount_micros),
        )
        batch.audit(self.actor, "usage.correct", self.msisdn, joined([stored.public_id, amounts]))
