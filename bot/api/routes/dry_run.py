"""The query parameters of a change to a line: ?dry_run=true and ?notify=true."""

from typing import TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from bot.actions.conversation.consent import RecordConsent
from bot.actions.lines.care import LineChange
from bot.actions.lines.confirming import WithConfirmation
from bot.actions.lines.review import review
from bot.api.route import Call
from bot.api.views import ForeseenSubscription, Subscription
from bot.ledger.request import Request

_Result = TypeVar("_Result")
_Change: TypeAlias = LineChange | RecordConsent
Changed: TypeAlias = Subscription | ForeseenSubscription


class DryRunQuery(BaseModel):
    """For routes that were released ignoring unknown parameters, and so must keep doing that."""

    dry_run: bool = Field(default=False, description="Change nothing, and tell what would happen")


class StrictDryRunQuery(DryRunQuery):
    model_config = ConfigDict(extra="forbid")


class ChangeQuery(DryRunQuery):
    notify: bool = Field(default=False, description="Confirm it by text to the line and its owner")

    def request(self, msisdn: str, change: Request[_Result]) -> Request[_Result]:
        return WithConfirmation(msisdn, change) if self.notify else change


class StrictChangeQuery(ChangeQuery):
    model_config = ConfigDict(extra="forbid")


async def apply_or_dry_run(call: Call, change: _Change, query: ChangeQuery) -> Changed:
    if query.dry_run:
        return await dry_run_change(call, change)
    return Subscription.of(await call.ledger.submit(query.request(change.msisdn, change)))


async def dry_run_change(call: Call, change: _Change) -> ForeseenSubscription:
    reviewed = await review(call.ledger, change.msisdn, change)
    return ForeseenSubscription.after(reviewed.after, reviewed.consequence)
