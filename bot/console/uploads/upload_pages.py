"""The Files page: the loads, and uploading a usage or subscriber file after seeing its effect."""

import json
from urllib.parse import quote

from aiohttp import web

from bot.actions.loads.views import NEWEST, view_of
from bot.actions.staff.uploads import (
    KEPT_DAYS,
    BeginUpload,
    DecideUpload,
    is_abandoned,
    unknown_upload,
)
from bot.api.problems import Problem
from bot.console.frame.downloads import csv_download
from bot.console.frame.forms import chunks, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.uploads.loading import LOADER, UploadPreview
from bot.imports.errors import Rejected, printable
from bot.imports.kinds import KINDS
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.values.messages import N_, Message, from_stored, to_stored
from storage.tables.loads import loads
from storage.tables.staff import uploads
from storage.tables.staff.uploads import Upload

MAX_UPLOAD_BYTES = 256 * 2**20
_REJECTS_SHOWN = 100
_UPLOADS_SHOWN = 25
_LOADS_SHOWN = 25
_ONE = "/uploads/{id:[0-9]+}"

pages = Pages()


@pages.add("GET", "/uploads", "admin")
async def list_uploads(ctx: RequestContext) -> web.Response:
    return await _form(ctx, 200, None)


@pages.add("POST", "/uploads", "admin", takes_file=True)
async def upload_file(ctx: RequestContext) -> web.Response:
    file, kind = ctx.file, ctx.field("kind")
    if file is None or not file.filename or kind not in KINDS:
        return await _form(ctx, 422, N_("choose a file, and say what it holds"))
    begin = BeginUpload(printable(file.filename), kind, bool(ctx.field("dry_run")), ctx.actor)
    try:
        upload = await ctx.request.app[LOADER].take(
            begin, file.filename, chunks(file, MAX_UPLOAD_BYTES)
        )
    except Refused as refusal:
        return await _form(ctx, 503, refusal)
    except Problem as problem:
        return await _form(ctx, problem.status, problem)
    return redirect(url(f"/uploads/{upload.id}"))


@pages.add("GET", _ONE, "admin")
async def show_upload(ctx: RequestContext) -> web.Response:
    upload, rejects = await _read(ctx)
    shown = rejects[:_REJECTS_SHOWN]
    async with ctx.ledger.database.read() as db:
        has_rows = await uploads.has_rejected_rows(db, upload.id)
    return ctx.render(
        "uploads/upload.html",
        upload=upload,
        preview=UploadPreview.model_validate_json(upload.preview) if upload.preview else None,
        notes=list(map(from_stored, upload.note.splitlines())),
        rejects=shown,
        kept=len(rejects),
        has_rows=has_rows,
    )


@pages.add("POST", _ONE + "/{decision:load|cancel}", "admin")
async def decide_upload(ctx: RequestContext) -> web.Response:
    upload, _ = await _read(ctx)
    if upload.state == "waiting":  # else it was a second click, and the page tells the state
        is_load = ctx.request.match_info["decision"] == "load"
        await ctx.ledger.submit(DecideUpload(upload.id, ctx.actor, is_load))
    return redirect(url(f"/uploads/{upload.id}"))


@pages.add("GET", _ONE + "/rejected.csv", "admin")
async def download_rejects(ctx: RequestContext) -> web.Response:
    upload, rejects = await _read(ctx)
    headings = (N_("csv|line"), N_("csv|column"), N_("csv|value"), N_("csv|cause"))
    rows = ((row.line, row.column, row.value, ctx.show.message(row.cause)) for row in rejects)
    return csv_download(ctx, f"rejected-{upload.id}.csv", headings, rows)


@pages.add("GET", _ONE + "/rejected-rows", "admin")
async def download_rejected_rows(ctx: RequestContext) -> web.Response:
    async with ctx.ledger.database.read() as db:
        file = await uploads.rejected_rows_of(db, whole_number(ctx.request.match_info["id"]))
    if not (file and file.rejected_rows and (name := file.rejected_rows_name)):
        raise NotFound("no_rejected_rows", Message("this upload has no rejected rows to download"))
    return web.Response(
        body=json.loads(file.rejected_rows).encode(errors="replace"),
        content_type="text/csv" if name.endswith(".csv") else "text/plain",
        charset="utf-8",
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"},
    )


async def _form(ctx: RequestContext, status: int, error: Exception | str | None) -> web.Response:
    async with ctx.ledger.database.read() as db:
        found = await uploads.latest(db, _UPLOADS_SHOWN)
        latest = await loads.latest(db, whole_number(ctx.field("before"), NEWEST), _LOADS_SHOWN + 1)
    views = [view_of(load, ctx.ledger.context.rules.zone) for load in latest[:_LOADS_SHOWN]]
    return ctx.render(
        "uploads/list.html",
        status,
        loads=views,
        earlier=views[-1].id if len(latest) > _LOADS_SHOWN else None,
        uploads=[_failed_if_abandoned(each) for each in found if each.load_id is None],
        most_bytes=MAX_UPLOAD_BYTES,
        kept_days=KEPT_DAYS,
        error=error,
    )


async def _read(ctx: RequestContext) -> tuple[Upload, list[Rejected]]:
    upload_id = whole_number(ctx.request.match_info["id"])
    async with ctx.ledger.database.read(snapshot=True) as db:
        upload = await uploads.find(db, upload_id)
        if upload is None:
            raise unknown_upload()
        rejects = json.loads(await uploads.rejects_of(db, upload_id))
    return _failed_if_abandoned(upload), [
        Rejected(line, column, value, from_stored(cause)) for line, column, value, cause in rejects
    ]


def _failed_if_abandoned(upload: Upload) -> Upload:
    if is_abandoned(upload):
        note = Message(
            "{cause}. What was loaded stays; upload the file again for the rest",
            cause=Message("loading was interrupted"),
        )
        accepted = upload.accepted if upload.state == "loading" else 0
        return upload._replace(
            state="failed", note=to_stored(note), accepted=accepted, preview=None
        )
    return upload
