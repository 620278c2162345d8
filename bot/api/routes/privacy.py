"""Routes for a subscriber's rights to see their data, and to have it erased."""

import asyncio
from collections.abc import AsyncIterator
from typing import IO, Any

from aiohttp import web
from pydantic import BaseModel, Field

from bot.actions.privacy import export
from bot.actions.privacy.erasure import Erased, erase
from bot.api.route import Call, Routes
from bot.api.routes.subscriptions import LINE, LinePath
from bot.api.views import Subscription
from bot.ledger.ledger import Ledger

_BYTES_A_CHUNK = 1 << 16

routes = Routes()


class Export(BaseModel):
    msisdn: str
    subscription: Subscription | None = Field(description="Null if the number is not a line")
    data: dict[str, list[dict[str, Any]]] = Field(description="Rows by kind, oldest first")


class ExportQuery(BaseModel):
    earlier_holders: bool = Field(
        default=False, description="Also what the number's earlier subscriptions left"
    )


async def open_export(
    ledger: Ledger, msisdn: str, actor: str, *, earlier_holders: bool = False
) -> IO[bytes]:
    """An `Export` as JSON."""
    return await export.export_number(
        ledger,
        msisdn,
        actor,
        lambda account: Subscription.of(account).model_dump_json(),
        earlier_holders=earlier_holders,
    )


async def _chunks(document: IO[bytes]) -> AsyncIterator[bytes]:
    with document:
        while chunk := document.read(_BYTES_A_CHUNK):
            yield chunk
            await asyncio.sleep(0)  # writing to a fast reader never waits, so let others run


@routes.add("GET", f"{LINE}/export", "care")
async def export_number(call: Call, path: LinePath, query: ExportQuery) -> Export | web.Response:
    """Everything stored about a number. The export is noted in the audit log."""
    document = await open_export(
        call.ledger, path.number, call.actor, earlier_holders=query.earlier_holders
    )
    return web.Response(body=_chunks(document), content_type="application/json")


@routes.add("POST", f"{LINE}/erase", "admin")
async def erase_number(call: Call, path: LinePath) -> Erased:
    """End the line's service and bar, and erase the number for good. Safe to repeat."""
    return await erase(call.ledger, path.number, call.actor)
