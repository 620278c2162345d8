"""Routes for a subscriber's rights to see their data, and to have it erased."""

from typing import Any

from pydantic import BaseModel, Field

from bot.actions.privacy.erasure import Erased, erase
from bot.actions.privacy.export import read_holdings
from bot.api.route import Call, Routes
from bot.api.routes.subscriptions import LINE, LinePath
from bot.api.views import Subscription
from bot.ledger.ledger import Ledger

routes = Routes()


class Export(BaseModel):
    msisdn: str
    subscription: Subscription | None = Field(description="Null if the number is not a line")
    data: dict[str, list[dict[str, Any]]] = Field(description="Rows by kind, oldest first")


async def read_export(ledger: Ledger, msisdn: str, actor: str) -> Export:
    account, sections = await read_holdings(ledger, msisdn, actor)
    subscription = Subscription.of(account) if account else None
    return Export(msisdn=msisdn, subscription=subscription, data=sections)


@routes.add("GET", f"{LINE}/export", "care")
async def export_number(call: Call, path: LinePath) -> Export:
    """Everything stored about a number. The export is noted in the audit log."""
    return await read_export(call.ledger, path.number, call.actor)


@routes.add("POST", f"{LINE}/erase", "admin")
async def erase_number(call: Call, path: LinePath) -> Erased:
    """End the line's service and bar, and erase the number for good. Safe to repeat."""
    return await erase(call.ledger, path.number, call.actor)
