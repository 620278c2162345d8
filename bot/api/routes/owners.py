"""The API route that sets one limit for all of an owner's lines."""

from pydantic import BaseModel, Field

from bot.actions.lines.owner_limit import foresee_limit, set_limit
from bot.api.route import Call, Routes
from bot.api.routes.dry_run import StrictChangeQuery
from bot.api.routes.subscriptions import LimitBody, LinePath

routes = Routes()


class RefusedLine(BaseModel):
    msisdn: str
    code: str


class OwnerLimit(BaseModel):
    changed: int = Field(description="Lines whose limit changes now or from the next period")
    unchanged: int
    refused: list[RefusedLine]


@routes.add("PUT", "/v1/owners/{number}/limit", "care")
async def put_owner_limit(
    call: Call, path: LinePath, query: StrictChangeQuery, body: LimitBody
) -> OwnerLimit:
    """Change the limit of each of the owner's lines that has a service, by its own plan's rules."""
    if query.dry_run:
        outcomes = foresee_limit(call.ledger, path.number, body.limit)
    else:
        outcomes = set_limit(call.ledger, path.number, body.limit, call.actor, notify=query.notify)
    result = OwnerLimit(changed=0, unchanged=0, refused=[])
    async for each in outcomes:
        if each.refusal:
            result.refused.append(RefusedLine(msisdn=each.line.msisdn, code=each.refusal.code))
        elif each.changes:
            result.changed += 1
        else:
            result.unchanged += 1
    return result
