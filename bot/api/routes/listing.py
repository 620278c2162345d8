"""The route that lists lines."""

from pydantic import BaseModel, Field

from bot.actions.fields import Msisdn, PageQuery, PlanName
from bot.actions.network.listing import page
from bot.api.route import Call, Routes
from bot.api.views import Subscription
from storage.tables.lines.listing import Filter

routes = Routes()


class SubscriptionsQuery(PageQuery):
    barred: bool | None = None
    plan: PlanName | None = Field(default=None, description="Lines whose service is on this plan")
    owner: Msisdn | None = Field(default=None, description="Its own line too, if it owns that")
    after: Msisdn | None = Field(default=None, description="The `next` of the page before")
    limit: int = Field(default=200, ge=1, le=1000)


class SubscriptionsPage(BaseModel):
    subscriptions: list[Subscription]
    next: str | None = Field(description="The cursor for `after`; null on the last page")


@routes.add("GET", "/v1/subscriptions", "read")
async def list_subscriptions(call: Call, query: SubscriptionsQuery) -> SubscriptionsPage:
    """Lines that match every filter given, by number."""
    by = Filter(query.barred, query.plan, query.owner)
    found, has_more = await page(call.ledger, by, query.after or "", query.limit)
    return SubscriptionsPage(
        subscriptions=list(map(Subscription.of, found)),
        next=found[-1].line.msisdn if has_more else None,
    )
