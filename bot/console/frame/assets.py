"""Serves the console's static files: the style sheets, the script and the icon."""

from hashlib import sha256
from pathlib import Path

from aiohttp import web

from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    path.name: (path.read_bytes(), _MEDIA_TYPES[path.suffix])
    for path in (Path(__file__).parents[1] / "static").iterdir()
    if path.suffix in _MEDIA_TYPES
}

pages = Pages()


@pages.add("GET", "/static/{name}", None)
async def get_asset(ctx: RequestContext) -> web.Response:
    if (name := ctx.request.match_info["name"]) not in _FILES:
        raise web.HTTPNotFound
    body, media_type = _FILES[name]
    headers = {"Cache-Control": "no-cache", "ETag": f'"{sha256(body).hexdigest()[:16]}"'}
    if ctx.request.headers.get("If-None-Match") == headers["ETag"]:
        return web.Response(status=304, headers=headers)
    return web.Response(body=body, content_type=media_type, charset="utf-8", headers=headers)
