"""API routes for one line's caps: opting in, opting out and continuing past a stop."""

from pydantic import Field, StrictBool

from bot.actions.caps.choices import Continue, OptIn, OptOut
from bot.actions.fields import AmountField, InputModel
from bot.api.route import Call, Routes
from bot.api.routes.dry_run import Changed, StrictChangeQuery, apply_or_dry_run
from bot.api.routes.subscriptions import LINE, LinePath

CAP = f"{LINE}/caps/{{name}}"
routes = Routes()


class CapPath(LinePath):
    name: str = Field(description="One of SALDOBOT_CAPS")


class CapBody(InputModel):
    limit: AmountField | None = Field(default=None, description="Where the cap offers a choice")
    early_notice: StrictBool | None = Field(
        default=None, description="False declines the notice before the first step"
    )


@routes.add("PUT", CAP, "care")
async def put_cap(call: Call, path: CapPath, query: StrictChangeQuery, body: CapBody) -> Changed:
    """Opt in, from zero, or choose another amount. Omitted fields are kept."""
    request = OptIn(path.number, call.actor, path.name, body.limit, body.early_notice)
    return await apply_or_dry_run(call, request, query)


@routes.add("DELETE", CAP, "care")
async def delete_cap(call: Call, path: CapPath, query: StrictChangeQuery) -> Changed:
    """Opt out, which ends a stop."""
    return await apply_or_dry_run(call, OptOut(path.number, call.actor, path.name), query)


@routes.add("POST", f"{CAP}/continue", "care")
async def continue_past_cap(call: Call, path: CapPath, query: StrictChangeQuery) -> Changed:
    """Go on past a stop, as the subscriber's CONTINUE does."""
    return await apply_or_dry_run(call, Continue(path.number, call.actor, path.name), query)
