"""The route that the network calls to ask whether a line may call, text or use data now."""

from pydantic import BaseModel

from bot.actions.fields import InputModel
from bot.api.route import Call, Routes
from bot.api.routes.subscriptions import LINE, LinePath
from bot.limits.plan import TrafficKind
from bot.limits.traffic import decide

routes = Routes()


class TrafficPath(LinePath):
    kind: TrafficKind


class TrafficQuery(InputModel):
    abroad: bool = False


class TrafficDecision(BaseModel):
    allowed: bool
    reason: str


@routes.add("GET", f"{LINE}/traffic/{{kind}}", "read", remembers_tokens=True)
async def decide_traffic(call: Call, path: TrafficPath, query: TrafficQuery) -> TrafficDecision:
    """Whether the line may have this kind of traffic now."""
    account = await call.ledger.read(path.number)
    if call.ledger.context.settings.shadow:
        return TrafficDecision(allowed=True, reason="shadow")
    allowed, reason = decide(account.line, account.rules, path.kind, abroad=query.abroad)
    return TrafficDecision(allowed=allowed, reason=reason)
