"""What the operator does to one line. Each answers with a copy of the line afterwards."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from bot.actions.lines.life.leaving import close_conversation, owned_lines
from bot.actions.lines.life.repeats import is_repeat
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.alerts import lift_bar
from bot.limits.changes import change_limit, change_options
from bot.limits.lifecycle.ownership import changes_hands, lose_owner, transfer
from bot.limits.lifecycle.plan_change import change_plan
from bot.limits.lifecycle.service import remove_service, set_service
from bot.values.money import format_amount
from storage.records import NO_OPENING, Instant, Opening
from storage.tables.outbox import waiting_texts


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
class ChangeOptions(LineChange):
    options: Mapping[str, bool]

    def change(self, account: Account) -> tuple[str, str]:
        change_options(account, self.options)
        named = (f"{name}: {str(on).lower()}" for name, on in self.options.items())
        return "options.change", ", ".join(named)


@dataclass
class LiftBar(LineChange):
    reason: str | None = None

    def change(self, account: Account) -> tuple[str, str]:
        lift_bar(account, self.reason)
        return "bar.lift", self.reason or ""


@dataclass
class ChangePlan(LineChange):
    plan: str
    limit_micros: int

    def change(self, account: Account) -> tuple[str, str]:
        change_plan(account, self.plan, self.limit_micros)
        return "plan.change", f"{self.plan}, {format_amount(self.limit_micros)} €"


@dataclass
class Transfer(LineChange):
    owner: str
    key: str | None = None  # with the same key, a repeat changes nothing

    def declare(self, batch: Batch) -> None:
        super().declare(batch)
        batch.wanted_senders.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        account = batch.account(self.msisdn, self.actor)
        was_served = await is_repeat(batch, self.key, "transfer", self.msisdn, self.owner)
        if was_served or not changes_hands(account.line, self.owner):
            return account.draft()
        owned = await owned_lines(batch, self.msisdn, self.actor)
        # What was written for the old owner must not reach the new one.
        await close_conversation(batch, self.msisdn)
        waiting = await waiting_texts.to(batch.db, self.msisdn, with_broadcasts=False)
        await finish(batch, waiting, "cancelled", "the line changed owner")
        changed = await super().apply(batch)
        for each in owned:
            lose_owner(each, "owner_transferred")
        return changed

    def change(self, account: Account) -> tuple[str, str]:
        transfer(account, self.owner)
        return "owner.transfer", self.owner
