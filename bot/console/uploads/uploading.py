"""Uploading a usage or subscriber file, and seeing which rows were rejected."""

import io
import json

from aiohttp import web

from bot.actions.staff.uploads import KEPT_DAYS, BeginUpload
from bot.api.problems import Problem
from bot.console.frame.forms import chunks, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.uploads.loading import LOADER
from bot.console.wording.catalogs import N_
from bot.imports.kinds import KINDS
from bot.imports.problems import Rejected, printable
from bot.imports.rejects import RejectsWriter
from bot.ledger.clock import real_time
from bot.ledger.refusals import NotFound
from bot.limits.account import Refused
from bot.values.instants import MINUTE
from storage.tables.staff import uploads
from storage.tables.staff.uploads import Upload

MAX_UPLOAD_BYTES = 256 * 2**20
_REJECTS_SHOWN = 100
_UPLOADS_SHOWN = 25
_ONE = "/uploads/{id:[0-9]+}"

pages = Pages()


@pages.add("GET", "/uploads", "admin")
async def list_uploads(visit: Visit) -> web.Response:
    return await _form(visit, 200, None)


@pages.add("POST", "/uploads", "admin", takes_file=True)
async def upload_file(visit: Visit) -> web.Response:
    file, kind = visit.file, visit.field("kind")
    if file is None or not file.filename or kind not in KINDS:
        return await _form(visit, 422, N_("choose a file, and say what it holds"))
    begin = BeginUpload(printable(file.filename), kind, bool(visit.field("dry_run")), visit.actor)
    try:
        upload = await visit.request.app[LOADER].take(
            begin, file.filename, chunks(file, MAX_UPLOAD_BYTES)
        )
    except Refused as refusal:
        return await _form(visit, 503, refusal)
    except Problem as problem:
        return await _form(visit, problem.status, problem)
    return redirect(url(f"/uploads/{upload.id}"))


@pages.add("GET", _ONE, "admin")
async def show_upload(visit: Visit) -> web.Response:
    upload, rejects = await _read(visit)
    shown = rejects[:_REJECTS_SHOWN]
    return visit.render("uploads/upload.html", upload=upload, rejects=shown, kept=len(rejects))


@pages.add("GET", _ONE + "/rejected.csv", "admin")
async def download_rejects(visit: Visit) -> web.Response:
    upload, rejects = await _read(visit)
    writer = RejectsWriter(stream := io.StringIO(newline=""))
    for row in rejects:
        writer.write(row)
    attachment = {"Content-Disposition": f'attachment; filename="rejected-{upload.id}.csv"'}
    return web.Response(text=stream.getvalue(), content_type="text/csv", headers=attachment)


async def _form(visit: Visit, status: int, error: Exception | str | None) -> web.Response:
    async with visit.ledger.database.read() as db:
        found = await uploads.latest(db, _UPLOADS_SHOWN)
    return visit.render(
        "uploads/list.html",
        status,
        uploads=list(map(_as_it_stands, found)),
        most_bytes=MAX_UPLOAD_BYTES,
        kept_days=KEPT_DAYS,
        error=error,
    )


async def _read(visit: Visit) -> tuple[Upload, list[Rejected]]:
    upload_id = whole_number(visit.request.match_info["id"])
    async with visit.ledger.database.read() as db:
        upload = await uploads.find(db, upload_id)
        if upload is None:
            raise NotFound("unknown_upload", f"no upload of the last {KEPT_DAYS} days has this id")
        rejects = json.loads(await uploads.rejects_of(db, upload_id))
    return _as_it_stands(upload), list(map(Rejected._make, rejects))


def _as_it_stands(upload: Upload) -> Upload:
    """An instance that was killed while loading could not say so."""
    if upload.state == "loading" and real_time() - upload.stamp > MINUTE:
        note = N_(
            "loading was interrupted. What was loaded stays; upload the file again for the rest"
        )
        return upload._replace(state="failed", note=note)
    return upload
