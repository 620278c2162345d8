"""The JSON models of a line, its caps, and what a change to it would cause."""

from pydantic import BaseModel, Field

from bot.limits.account import Account
from bot.limits.caps.status import CapStatus, cap_statuses
from bot.limits.changes import options_of
from bot.limits.consequences import Consequence, Effect
from bot.values.instants import format_instant
from bot.values.money import format_amount


def _amount(micros: int | None) -> str | None:
    return format_amount(micros) if micros else None


class CapView(BaseModel):
    spent: str
    limit: str | None = Field(description="The first unanswered step; null past the last")
    stopped: bool
    unchargeable: str = Field(description="Use past a step before CONTINUE. Do not bill it")

    @classmethod
    def of(cls, standing: CapStatus) -> "CapView":
        return cls(
            spent=format_amount(standing.spent_micros),
            limit=_amount(standing.limit_micros),
            stopped=standing.stopped,
            unchargeable=format_amount(standing.unchargeable_micros),
        )


class Subscription(BaseModel):
    msisdn: str
    language: str
    cycle_day: int
    owner: str | None = Field(description="Null while the line has no owner")
    kind: str
    customer: str
    services: list[str]
    marketing: bool
    plan: str | None = Field(description="Null without a service")
    limit: str | None
    next_limit: str | None = Field(description="A limit that waits for the next period")
    options: dict[str, bool]
    spent: str = Field(description="This period's counted spend, carry included")
    carried: str = Field(description="The part of `spent` that came from earlier periods")
    carry_invoiced: bool = Field(description="Whether the plan also invoices the carry later")
    barred: bool
    monitoring: bool
    period_start: str | None
    period_end: str | None
    caps: dict[str, CapView] = Field(description="By name, for each cap that the line has")
    # `saldobot lines` prints these fields as columns in this order, so new ones go last.
    extra: str = Field(description="Added to `limit` for this period only")
    locked: bool = Field(description="Whether only the operator can change or remove the limit")
    bar_waived: bool = Field(description="Past the limit with its bar lifted: nothing protects it")
    name: str | None = Field(description="What its owner and contacts call it in texts")
    reference: str | None = Field(description="Your own id of the customer")
    contacts: list[str] = Field(description="They get the owner's copies, and may ask")
    user_may_continue: bool = Field(description="False leaves CONTINUE to the owner")

    @classmethod
    def of(cls, account: Account) -> "Subscription":
        line, zone = account.line, account.rules.zone
        return cls(
            msisdn=line.msisdn,
            language=line.language,
            cycle_day=line.cycle_day,
            owner=line.owner_number,
            kind=line.kind,
            customer=line.customer,
            services=list(line.services),
            marketing=line.marketing,
            plan=line.plan if line.active else None,
            limit=_amount(line.limit_micros),
            next_limit=_amount(line.next_limit_micros),
            extra=format_amount(line.extra_micros),
            locked=line.locked,
            name=line.name,
            reference=line.reference,
            contacts=list(line.contacts),
            user_may_continue=line.user_may_continue,
            options=options_of(line),
            spent=format_amount(line.spent_micros),
            carried=format_amount(line.carried_micros),
            carry_invoiced=line.active and account.plan.carry_invoiced,
            barred=line.barred,
            bar_waived=account.bar_waived,
            monitoring=line.monitoring,
            period_start=format_instant(line.period_start, zone) if line.active else None,
            period_end=format_instant(line.period_end, zone) if line.active else None,
            caps={name: CapView.of(each) for name, each in cap_statuses(account).items()},
        )


class ConsequenceView(BaseModel):
    effect: Effect
    effective_at: str
    sets_bar: bool
    lifts_bar: bool
    stops_monitoring: bool
    uses_raise: bool
    fee: str
    barred_until: str | None = Field(
        description="When the line would work again if nothing more were used; null if not barred"
    )
    barred_next_period: bool = Field(description="Whether the next period would start with a bar")
    stops_roaming: bool = Field(description="Whether the phone would stop working abroad")

    @classmethod
    def of(cls, consequence: Consequence, account: Account) -> "ConsequenceView":
        at = consequence.period_end if consequence.effect == "scheduled" else account.now
        until = consequence.barred_until
        return cls(
            effect=consequence.effect,
            effective_at=format_instant(at, account.rules.zone),
            sets_bar=consequence.sets_bar,
            lifts_bar=consequence.lifts_bar,
            stops_monitoring=consequence.stops_monitoring,
            uses_raise=consequence.uses_raise,
            fee=format_amount(consequence.fee_micros),
            barred_until=None if until is None else format_instant(until, account.rules.zone),
            barred_next_period=consequence.barred_next_period,
            stops_roaming=consequence.stops_roaming,
        )


class ForeseenSubscription(Subscription):
    """The line as it would be."""

    dry_run: bool = True
    consequence: ConsequenceView

    @classmethod
    def after(cls, account: Account, consequence: Consequence) -> "ForeseenSubscription":
        view = ConsequenceView.of(consequence, account)
        return cls(**dict(Subscription.of(account)), consequence=view)
