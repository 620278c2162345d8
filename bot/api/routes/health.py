"""Routes for whatever supervises the service."""

import asyncio

from pydantic import BaseModel

from bot.api.problems import Problem
from bot.api.route import LINK, Call, Routes
from storage.engine.database import StorageError
from storage.tables import meta

_DATABASE_TIMEOUT_S = 3
routes = Routes()


class Health(BaseModel):
    status: str


@routes.add("GET", "/healthz")
async def healthz(call: Call) -> Health:
    """The process is alive."""
    return Health(status="ok")


@routes.add("GET", "/readyz")
async def readyz(call: Call) -> Health:
    """The database is reachable and, if one is configured, the SMSC is bound. Otherwise 503."""
    try:
        async with asyncio.timeout(_DATABASE_TIMEOUT_S), call.ledger.database.read() as db:
            await meta.get(db, meta.HAS_TEST_CLOCK)
    except (StorageError, TimeoutError):
        raise Problem(503, "not_ready", "the database is unreachable") from None
    if call.ledger.context.settings.endpoints and not call.request.app[LINK].bound:
        raise Problem(503, "not_ready", "the SMSC is not bound")
    return Health(status="ready")
