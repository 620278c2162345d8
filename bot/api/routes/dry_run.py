"""Support for ?dry_run=true: runs a change to a line, describes the result, and rolls it back."""

from typing import TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from bot.actions.lines.care import LineChange
from bot.actions.lines.review import review
from bot.api.route import Call
from bot.api.views import ForeseenSubscription, Subscription

Changed: TypeAlias = Subscription | ForeseenSubscription


class DryRunQuery(BaseModel):
    """For routes that were released ignoring unknown parameters, and so must keep doing that."""

    dry_run: bool = Field(default=False, description="Change nothing, and tell what would happen")


class StrictDryRunQuery(DryRunQuery):
    model_config = ConfigDict(extra="forbid")


async def apply_or_dry_run(call: Call, change: LineChange, query: DryRunQuery) -> Changed:
    if query.dry_run:
        return await dry_run_change(call, change)
    return Subscription.of(await call.ledger.submit(change))


async def dry_run_change(call: Call, change: LineChange) -> ForeseenSubscription:
    reviewed = await review(call.ledger, change.msisdn, change)
    return ForeseenSubscription.after(reviewed.after, reviewed.consequence)
