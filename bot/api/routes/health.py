"""The /healthz and /readyz routes, for a load balancer or a process supervisor."""

import asyncio
import secrets
import time

from aiohttp import web
from pydantic import BaseModel

from bot.api.problems import Problem
from bot.api.route import LEDGER, TRANSPORT, Call, Routes
from bot.api.task_health import TASK_HEALTH, public_cause
from bot.ledger.clock_skew import skew_seen_by_service
from storage.engine.database import Database, SchemaChanged, StorageError
from storage.tables import meta

_NO_WRITES = "the database is unreachable, or takes no writes"
_TIMEOUT_S = 3
_GAP_S = 0.05  # anyone may ask, and must not be able to keep the disk busy


class WriteProbe:
    """Finds out whether the database takes writes, by making one.

    Concurrent callers share one write, so a database that hangs ties up only one connection.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._name = f"probe_{secrets.token_hex(8)}"  # so that instances wait for no shared row
        self._writing: asyncio.Task[str | None] | None = None
        self._next_at = 0.0

    async def fault(self) -> str | None:
        """Why the write failed, or None if it passed."""
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write())
        done, _ = await asyncio.wait([self._writing], timeout=_TIMEOUT_S)
        return done.pop().result() if done else f"{_NO_WRITES}: no answer in {_TIMEOUT_S} s"

    async def close(self) -> None:
        if self._writing:
            self._writing.cancel()
            await asyncio.wait([self._writing])

    async def _write(self) -> str | None:
        await asyncio.sleep(self._next_at - time.monotonic())
        self._next_at = time.monotonic() + _GAP_S
        try:
            async with self._database.transaction() as db:
                await meta.probe_write(db, self._name)
        except SchemaChanged as error:
            return str(error)
        except StorageError as error:
            return f"{_NO_WRITES}: {public_cause(error)}"
        return None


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
    """The database takes writes, the clock is believed, no background task keeps failing, and the
    link to any SMSC or SMS gateway is up. Otherwise 503, with the cause.
    """
    if skew := call.ledger.clock_skew:
        raise Problem(503, "not_ready", skew.cause)
    if fault := await call.request.app[_PROBE].fault():
        raise Problem(503, "not_ready", fault)
    if failing := call.request.app[TASK_HEALTH].failing:
        causes = (f"{task} keeps failing: {cause}" for task, cause in failing.items())
        raise Problem(503, "not_ready", "; ".join(causes))
    async with call.ledger.database.read() as db:
        if skew := await skew_seen_by_service(db, call.ledger.context.settings):
            raise Problem(503, "not_ready", skew.cause)
    if trouble := call.request.app[TRANSPORT].trouble:
        raise Problem(503, "not_ready", f"texts do not get through: {trouble}")
    if call.ledger.context.settings.sms_gateway and not call.request.app[TRANSPORT].is_up:
        raise Problem(503, "not_ready", "the link to the SMS gateway is down; the log says why")
    if call.ledger.context.settings.endpoints and not call.request.app[TRANSPORT].is_up:
        raise Problem(503, "not_ready", "the SMSC is not bound")
    return Health(status="ready")
