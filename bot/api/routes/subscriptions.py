"""API routes that list lines, and read or change one line's profile, service, limit or number."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, StrictBool, model_validator

from bot.actions.fields import (
    AmountField,
    ExtraField,
    InputModel,
    InstantField,
    LanguageField,
    LineName,
    Msisdn,
    PageQuery,
    PlainText,
    PlanName,
    Reference,
)
from bot.actions.lines.care import (
    ChangeLimit,
    ChangePlan,
    LiftBar,
    LineChange,
    RemoveService,
    SetExtra,
    SetService,
)
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.lines.timeline import Timeline, read_timeline
from bot.actions.network.listing import page
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.actions.numbers.handovers import finish_handovers
from bot.api.route import Call, Idempotent, Routes
from bot.api.routes.dry_run import (
    Changed,
    ChangeQuery,
    StrictChangeQuery,
    apply_or_dry_run,
    dry_run_change,
)
from bot.api.views import ForeseenSubscription, Subscription
from bot.limits.consequences import compare
from bot.limits.lifecycle.going_live import opening_balance_error
from storage.records import (
    MOST_CONTACTS,
    OPTIONS,
    Customer,
    LineKind,
    Opening,
    OtherService,
    Profile,
)
from storage.tables.lines.listing import Filter

LINE = "/v1/subscriptions/{number}"
routes = Routes()


class LinePath(InputModel):
    number: Msisdn


class ProfileBody(InputModel):
    language: LanguageField | None = None
    cycle_day: int | None = Field(default=None, strict=True, ge=1, le=31)
    owner: Msisdn | None = Field(
        default=None, description="Null: the line itself, but a line with no owner stays so"
    )
    kind: LineKind | None = None
    customer: Customer | None = None
    services: tuple[OtherService, ...] | None = None
    marketing: StrictBool | None = None
    name: LineName | None = Field(default=None, description="For texts. Null clears it")
    reference: Reference | None = Field(
        default=None, description="Your own id of the customer, for events. Null clears it"
    )
    contacts: list[Msisdn] | None = Field(
        default=None, max_length=MOST_CONTACTS, description="They get the owner's copies"
    )
    user_may_continue: StrictBool | None = None

    @property
    def profile(self) -> Profile:
        values = dict(self)
        for name in self.model_fields_set & {"name", "reference"}:
            values[name] = values[name] or ""
        if "contacts" in self.model_fields_set:
            values["contacts"] = tuple(self.contacts or ())
        return Profile(**values)


def _options(value: object) -> object:
    """A list names the options that are on."""
    if isinstance(value, list):
        return dict.fromkeys(OPTIONS, False) | dict.fromkeys(map(str, value), True)
    return value


class ServiceBody(InputModel):
    plan: PlanName | None = Field(default=None, description="The line's last plan, or the default")
    limit: AmountField
    first_period_end: InstantField | None = None
    options: Annotated[
        dict[Literal["roaming_bar", "content_bar"], StrictBool] | None, BeforeValidator(_options)
    ] = None
    active_since: InstantField | None = Field(
        default=None,
        description="A past activation. Like the next three, only at activation",
    )
    opening_spent: AmountField | None = Field(
        default=None, description="What the old system had counted in the present period"
    )
    opening_carried: AmountField | None = Field(
        default=None, description="The part of `opening_spent` that is carry"
    )
    barred: StrictBool | None = Field(
        default=None, description="False if customer service had lifted the opening balance's bar"
    )

    locked: StrictBool | None = Field(
        default=None, description="True makes the limit a credit limit that the owner cannot change"
    )

    @property
    def opening(self) -> Opening:
        return Opening(self.active_since, self.opening_spent, self.opening_carried, self.barred)

    @model_validator(mode="after")
    def _balance_is_sound(self) -> Self:
        if fault := opening_balance_error(self.opening):
            raise ValueError(fault.detail)
        return self


class LimitBody(InputModel):
    limit: AmountField


class ExtraBody(InputModel):
    amount: ExtraField = Field(description="The period's whole extra, in whole euros")


class PlanBody(LimitBody):
    plan: PlanName


class LiftBody(InputModel):
    reason: PlainText | None = Field(default=None, max_length=200)


class TransferBody(InputModel):
    owner: Msisdn


class RenumberBody(InputModel):
    msisdn: Msisdn


class EndedSubscription(BaseModel):
    msisdn: str
    ended: bool = True


class TimelinePage(InputModel):
    before: int | None = Field(default=None, ge=0, lt=2**63, description="A page's `earlier`")
    limit: int = Field(default=200, ge=1, le=1000)


@routes.add("PUT", LINE, "care")
async def put_subscription(
    call: Call, path: LinePath, query: ChangeQuery, body: ProfileBody
) -> Changed:
    """Create or update a subscription. Omitted fields are kept."""
    clears_owner = "owner" in body.model_fields_set and body.owner is None
    request = PutSubscription(path.number, call.actor, body.profile, clears_owner)
    if not query.dry_run:
        return Subscription.of(await call.ledger.submit(query.request(path.number, request)))
    account = await call.ledger.dry_run(request)  # no review, since the line may not exist yet
    return ForeseenSubscription.after(account, compare(account, account, []))


@routes.add("GET", LINE, "read")
async def get_subscription(call: Call, path: LinePath) -> Subscription:
    """A line's state."""
    return Subscription.of(await call.ledger.read(path.number))


@routes.add("DELETE", LINE, "care")
async def end_subscription(
    call: Call, path: LinePath, query: StrictChangeQuery
) -> EndedSubscription | ForeseenSubscription:
    """End the subscription, with its service and bar. Its events and export stay."""
    request = EndSubscription(path.number, call.actor)
    if query.dry_run:
        return await dry_run_change(call, request)
    await call.ledger.submit(query.request(path.number, request))
    await finish_handovers(call.ledger)
    return EndedSubscription(msisdn=path.number)


@routes.add("PUT", f"{LINE}/service", "care")
async def put_service(call: Call, path: LinePath, query: ChangeQuery, body: ServiceBody) -> Changed:
    """Activate the service, or apply the differences to an active one."""
    options = {str(name): on for name, on in (body.options or {}).items()}
    request = SetService(
        path.number,
        call.actor,
        body.limit,
        body.plan,
        body.first_period_end,
        options,
        body.opening,
        body.locked,
    )
    return await apply_or_dry_run(call, request, query)


@routes.add("DELETE", f"{LINE}/service", "care")
async def remove_service(call: Call, path: LinePath, query: ChangeQuery) -> Changed:
    """Remove the service. A bar stays until its period ends."""
    return await apply_or_dry_run(call, RemoveService(path.number, call.actor), query)


@routes.add("PUT", f"{LINE}/limit", "care")
async def put_limit(
    call: Call, path: LinePath, query: StrictChangeQuery, body: LimitBody
) -> Changed:
    """Change the limit by the plan's rules, or with dry_run only tell the consequence."""
    return await apply_or_dry_run(call, ChangeLimit(path.number, call.actor, body.limit), query)


@routes.add("PUT", f"{LINE}/extra", "care")
async def put_extra(
    call: Call, path: LinePath, query: StrictChangeQuery, body: ExtraBody
) -> Changed:
    """Add to the limit for this period only. Above the spend it lifts the bar, which can return."""
    return await apply_or_dry_run(call, SetExtra(path.number, call.actor, body.amount), query)


@routes.add("DELETE", f"{LINE}/extra", "care")
async def delete_extra(call: Call, path: LinePath, query: StrictChangeQuery) -> Changed:
    """End this period's extra, which may bar the line."""
    return await apply_or_dry_run(call, SetExtra(path.number, call.actor, 0), query)


@routes.add("PUT", f"{LINE}/plan", "care")
async def put_plan(call: Call, path: LinePath, query: StrictChangeQuery, body: PlanBody) -> Changed:
    """Move the service and its spend to another plan. With dry_run, only tell the consequence."""
    request = ChangePlan(path.number, call.actor, body.plan, body.limit)
    return await apply_or_dry_run(call, request, query)


@routes.add("DELETE", f"{LINE}/bar", "care")
async def lift_bar(call: Call, path: LinePath, query: ChangeQuery, body: LiftBody) -> Changed:
    """Customer service lifts the bar."""
    return await apply_or_dry_run(call, LiftBar(path.number, call.actor, body.reason), query)


@routes.add("POST", f"{LINE}/transfer", "care")
async def transfer(
    call: Call, path: LinePath, query: ChangeQuery, headers: Idempotent, body: TransferBody
) -> Changed:
    """A change of owner, which removes the service and the bar."""
    request = Transfer(path.number, call.actor, body.owner, headers.key)
    return await _with_followed_lines(call, request, query)


@routes.add("POST", f"{LINE}/renumber", "care")
async def renumber(
    call: Call, path: LinePath, query: StrictChangeQuery, body: RenumberBody
) -> Changed:
    """Give the line another number. Everything moves with it."""
    return await _with_followed_lines(call, Renumber(path.number, call.actor, body.msisdn), query)


async def _with_followed_lines(call: Call, change: LineChange, query: ChangeQuery) -> Changed:
    """Answers once the change has reached every line that names the number."""
    changed = await apply_or_dry_run(call, change, query)
    if not query.dry_run:
        await finish_handovers(call.ledger)
    return changed


@routes.add("GET", f"{LINE}/timeline", "read")
async def get_timeline(call: Call, path: LinePath, query: TimelinePage) -> Timeline:
    """The line's latest records, changes, alerts, bars and texts, each explained, oldest first."""
    return await read_timeline(call.ledger, path.number, query.before, query.limit)


class SubscriptionsQuery(PageQuery):
    barred: bool | None = None
    bar_waived: bool | None = Field(default=None, description="Lines that nothing protects")
    plan: PlanName | None = Field(default=None, description="Lines whose service is on this plan")
    owner: Msisdn | None = Field(default=None, description="Its own line too, if it owns that")
    reference: Reference | None = None
    contact: Msisdn | None = None
    after: Msisdn | None = Field(default=None, description="The `next` of the page before")
    limit: int = Field(default=200, ge=1, le=1000)


class SubscriptionsPage(BaseModel):
    subscriptions: list[Subscription]
    next: str | None = Field(description="The cursor for `after`; null on the last page")


@routes.add("GET", "/v1/subscriptions", "read")
async def list_subscriptions(call: Call, query: SubscriptionsQuery) -> SubscriptionsPage:
    """Lines that match every filter given, by number."""
    by = Filter(
        query.barred, query.plan, query.owner, query.bar_waived, query.reference, query.contact
    )
    found, has_more = await page(call.ledger, by, query.after or "", query.limit)
    return SubscriptionsPage(
        subscriptions=list(map(Subscription.of, found)),
        next=found[-1].line.msisdn if has_more else None,
    )
