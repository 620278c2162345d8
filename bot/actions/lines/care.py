"""What the operator does to one line. Each answers with a copy of the line afterwards."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.alerts import lift_bar
from bot.limits.changes import change_limit, change_options
from bot.limits.lifecycle.plan_change import change_plan
from bot.limits.lifecycle.service import remove_service, set_service
from bot.values.money import format_amount
from storage.records import NO_OPENING, Instant, Opening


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
