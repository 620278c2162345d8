"""Routes for loads: listing them, and undoing, releasing or discarding one."""

from aiohttp import web
from pydantic import BaseModel, Field

from bot.actions.fields import InputModel, PageQuery
from bot.actions.loads.tracking import DiscardLoad, ReleaseLoad
from bot.actions.loads.undo import preview_undo, start_undo
from bot.actions.loads.views import NEWEST, LoadView, read_load, view_of
from bot.api.route import Call, Routes, json_response
from bot.api.routes.dry_run import StrictDryRunQuery
from storage.tables.loads import loads

routes = Routes()


class LoadPath(InputModel):
    id: int = Field(ge=1, le=NEWEST)


class LoadsQuery(PageQuery):
    after: int = Field(default=NEWEST, ge=1, le=NEWEST, description="The previous page's `next`")
    limit: int = Field(default=100, ge=1, le=1000)


class LoadPage(BaseModel):
    loads: list[LoadView]
    next: int | None = Field(description="The cursor for `after`, or null on the last page")


@routes.add("GET", "/v1/loads", "read", "usage")
async def list_loads(call: Call, query: LoadsQuery) -> LoadPage:
    """Usage files and named batches, newest first."""
    async with call.ledger.database.read() as db:
        found = await loads.latest(db, query.after, query.limit + 1)
    shown = [view_of(load, call.ledger.context.rules.zone) for load in found[: query.limit]]
    return LoadPage(loads=shown, next=shown[-1].id if len(found) > query.limit else None)


@routes.add("GET", "/v1/loads/{id}", "read", "usage")
async def get_load(call: Call, path: LoadPath) -> LoadView:
    """What a load did, or what a held file would do."""
    return view_of(await read_load(call.ledger, path.id), call.ledger.context.rules.zone)


@routes.add("POST", "/v1/loads/{id}/undo", "usage")
async def undo_load(
    call: Call, path: LoadPath, query: StrictDryRunQuery
) -> LoadView | web.Response:
    """Take back every record of a load, and free their ids. Safe to repeat.

    A large undo is answered with 202, and goes on in the background until `state` is `undone`.
    """
    ledger, zone = call.ledger, call.ledger.context.rules.zone
    load = await read_load(ledger, path.id)
    if query.dry_run:
        foreseen = await preview_undo(ledger, load, call.actor)
        return view_of(load, zone).model_copy(update={"undo": foreseen})
    load = await start_undo(ledger, load, call.actor)
    return json_response(view_of(load, zone), 200 if load.state == "undone" else 202)


@routes.add("POST", "/v1/loads/{id}/release", "admin")
async def release_load(call: Call, path: LoadPath) -> LoadView:
    """Let a held file of the watched folder pass the brake. It is loaded in the background."""
    load = await call.ledger.submit(ReleaseLoad(path.id, call.actor))
    return view_of(load, call.ledger.context.rules.zone)


@routes.add("POST", "/v1/loads/{id}/discard", "admin")
async def discard_load(call: Call, path: LoadPath) -> LoadView:
    """Give up a held file."""
    load = await call.ledger.submit(DiscardLoad(path.id, call.actor))
    return view_of(load, call.ledger.context.rules.zone)
