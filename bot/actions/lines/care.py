"""The changes that customer care makes to one line: its service, limit, plan, options and bar."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.alerts import lift_bar
from bot.limits.changes import change_limit, change_options, set_lock
from bot.limits.extras import set_extra
from bot.limits.lifecycle.plan_change import change_plan
from bot.limits.lifecycle.service import remove_service, set_service
from bot.values.messages import Message, joined
from bot.values.money import format_amount
from storage.records import NO_OPENING, Instant, Opening


@dataclass
class LineChange(Request[Account]):
    """Applies one rule, writes an audit entry, and returns a copy of the changed line."""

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
    locked: bool | None = None

    def change(self, account: Account) -> tuple[str, str]:
        set_service(
            account,
            self.limit_micros,
            self.plan,
            first_period_end=self.first_period_end,
            options=self.options,
            opening=self.opening,
            locked=self.locked,
        )
        detail = _plan_and_limit(account.line.plan, self.limit_micros)
        if self.locked is not None:
            detail = joined([detail, named_value("locked", self.locked)])
        return "service.set", detail


@dataclass
class RemoveService(LineChange):
    def change(self, account: Account) -> tuple[str, str]:
        remove_service(account)
        return "service.remove", Message("{plan}", plan=account.line.plan or "")


@dataclass
class ChangeLimit(LineChange):
    limit_micros: int

    def change(self, account: Account) -> tuple[str, str]:
        change_limit(account, self.limit_micros)
        return "limit.change", euros(self.limit_micros)


@dataclass
class SetExtra(LineChange):
    extra_micros: int  # the period's whole extra; 0 ends it

    def change(self, account: Account) -> tuple[str, str]:
        set_extra(account, self.extra_micros)
        return ("extra.set", euros(self.extra_micros)) if self.extra_micros else ("extra.end", "")


@dataclass
class SetLock(LineChange):
    locked: bool

    def change(self, account: Account) -> tuple[str, str]:
        set_lock(account, self.locked)
        return "limit.lock" if self.locked else "limit.unlock", ""


@dataclass
class ChangeOptions(LineChange):
    options: Mapping[str, bool]

    def change(self, account: Account) -> tuple[str, str]:
        change_options(account, self.options)
        return "options.change", joined(named_value(*option) for option in self.options.items())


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
        return "plan.change", _plan_and_limit(self.plan, self.limit_micros)


def euros(amount_micros: int) -> Message:
    """An amount in an audit entry."""
    return Message("{euros}", euros=f"{format_amount(amount_micros)} €")


def named_value(name: str, value: object) -> Message:
    """A field and its new value in an audit entry, as in "kind: prepaid"."""
    if name == "language":
        return Message("{word}: {language}", word=name, language=value)
    if name == "owner":
        return Message("{word}: {msisdn}", word=name, msisdn=value)
    if name in ("name", "earlier_name", "reference") and value:
        return Message("{word}: {text}", word=name, text=value)
    if name in ("contacts", "earlier_followers") and isinstance(value, tuple) and value:
        numbers = joined((Message("{msisdn}", msisdn=number) for number in value), " ")
        return Message("{word}: {value}", word=name, value=numbers)
    value = () if value == "" else value
    words = (value or ["none"]) if isinstance(value, tuple) else [str(value).lower()]
    values = joined((Message("{word}", word=word) for word in words), " ")
    return Message("{word}: {value}", word=name, value=values)


def _plan_and_limit(plan: str | None, limit_micros: int) -> Message:
    return joined([Message("{plan}", plan=plan), euros(limit_micros)])
