"""Routes for whatever supervises the service."""

from aiohttp import web
from pydantic import BaseModel

from bot.api.problems import Problem
from bot.api.readiness import WriteProbe
from bot.api.route import LEDGER, LINK, Call, Routes
from bot.ledger.clock_doubt import doubt_of_service

_PROBE = web.AppKey("write_probe", WriteProbe)
routes = Routes()


def add_probe(app: web.Application) -> None:
    app[_PROBE] = WriteProbe(app[LEDGER].database)
    app.on_cleanup.append(lambda _: app[_PROBE].close())


class Health(BaseModel):
    status: str


@routes.add("GET", "/healthz")
async def healthz(call: Call) -> Health:
    """The process is alive."""
    return Health(status="ok")


@routes.add("GET", "/readyz")
async def readyz(call: Call) -> Health:
    """The database takes writes, the clock is believed, and any SMSC is bound. Otherwise 503."""
    if not await call.request.app[_PROBE].passes():
        raise Problem(503, "not_ready", "the database is unreachable, or takes no writes")
    async with call.ledger.database.read() as db:
        if doubt := await doubt_of_service(db, call.ledger.context.settings):
            raise Problem(503, "not_ready", doubt.cause)
    if call.ledger.context.settings.endpoints and not call.request.app[LINK].bound:
        raise Problem(503, "not_ready", "the SMSC is not bound")
    return Health(status="ready")
