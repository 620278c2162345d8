"""The route that moves a test clock."""

from pydantic import BaseModel

from bot.actions.fields import InputModel, InstantField
from bot.actions.lines.periods import move_clock
from bot.api.route import Call, Routes
from bot.values.instants import format_instant

routes = Routes()


class ClockBody(InputModel):
    now: InstantField


class Clock(BaseModel):
    now: str


@routes.add("PUT", "/v1/test-clock", "admin")
async def put_test_clock(call: Call, body: ClockBody) -> Clock:
    """Move business time forward, and answer once all that fell due is done. 404 without one."""
    await move_clock(call.ledger, body.now)
    return Clock(now=format_instant(body.now, call.ledger.context.rules.zone))
