"""What the operator does to one line. Each answers with a copy of the line afterwards."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.alerts import lift_bar
from bot.limits.changes import change_limit
from bot.limits.lifecycle import remove_service, set_service, transfer
from bot.values.money import format_amount
from storage.records import NO_OPENING, Instant, Opening
from storage.tables.conversation import conversations
from storage.tables.outbox import texts


@dataclass
class LineChange(Request[Account]):
    msisdn: str
    actor: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        account = batch.account(self.msisdn, self.actor)
        action, detail = self.change(account)
        batch.audit(self.actor, action, self.msisdn, detail)
        return account.draft()

    @abstractmethod
    def change(self, account: Account) -> tuple[str, str]:
        """Apply the rule, and return the audit log's action and detail."""


@dataclass
class SetService(LineChange):
    limit_micros: int
    plan: str | None = None
    first_period_end: Instant | None = None
    options: Mapping[str, bool] | None = None
    opening: Opening = NO_OPENING

    def change(self, account: Account) -> tuple[str, str]:
        set_service(
            account,
            self.limit_micros,
            self.plan,
            first_period_end=self.first_period_end,
            options=self.options,
            opening=self.opening,
        )
        return "service.set", f"{account.line.plan}, {format_amount(self.limit_micros)} €"


@dataclass
class RemoveService(LineChange):
    def change(self, account: Account) -> tuple[str, str]:
        remove_service(account)
        return "service.remove", account.line.plan or ""


@dataclass
class ChangeLimit(LineChange):
    limit_micros: int

    def change(self, account: Account) -> tuple[str, str]:
        change_limit(account, self.limit_micros)
        return "limit.change", f"{format_amount(self.limit_micros)} €"


@dataclass
class LiftBar(LineChange):
    reason: str | None = None

    def change(self, account: Account) -> tuple[str, str]:
        lift_bar(account, self.reason)
        return "bar.lift", self.reason or ""


@dataclass
class Transfer(LineChange):
    owner: str

    async def apply(self, batch: Batch) -> Account:
        # What was written for the old owner must not reach the new one.
        batch.account(self.msisdn, self.actor)
        await batch.announce()
        await batch.flush()
        await texts.cancel_personal(batch.db, self.msisdn, "the line changed owner")
        await conversations.forget(batch.db, self.msisdn)
        return await super().apply(batch)

    def change(self, account: Account) -> tuple[str, str]:
        transfer(account, self.owner)
        return "owner.transfer", self.owner
