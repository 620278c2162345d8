"""Puts the console together: its pages, its headers and its error page."""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from bot.actions.staff.sessions import Authenticator
from bot.api.problems import Problem
from bot.api.route import LEDGER
from bot.console.broadcasts import composing, following
from bot.console.frame import assets
from bot.console.frame.cookies import ROOT
from bot.console.frame.page import VISIT, add_pages, recognise
from bot.console.frame.repeats import REPEATS, Repeats
from bot.console.frame.visit import CATALOGS, Visit, redirect, url
from bot.console.inbox import answering
from bot.console.lines import care, finding, line_page
from bot.console.overview import front_page
from bot.console.overview.census import SURVEYS, Surveys
from bot.console.reports import report_page
from bot.console.sign_on import round_trip
from bot.console.sign_on.provider import Provider
from bot.console.staff import access, audit, users
from bot.console.uploads import uploading
from bot.console.uploads.loading import LOADER, Loader
from bot.console.webhooks import endpoints
from bot.console.wording.catalogs import N_, load_catalogs
from storage.engine.database import StorageError

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",  # addresses hold subscribers' numbers
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_IN_OTHER_WORDS = {
    "not_found": N_("there is no such page"),
    "method_not_allowed": N_("this address belongs to a form, and cannot be opened by itself"),
    "unavailable": N_("the service is busy, or its database is unreachable. Try again in a moment"),
}

PAGES = [
    page
    for module in (
        access,
        round_trip,
        front_page,
        finding,
        line_page,
        care,
        answering,
        composing,
        following,
        uploading,
        endpoints,
        report_page,
        audit,
        users,
        assets,
    )
    for page in module.pages.declared
]


@web.middleware
async def _as_console(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not request.path.startswith(ROOT + "/"):
        return await handler(request)
    visit = request[VISIT] = Visit(request)
    try:
        response = await handler(request)
    except Exception as error:
        response = await _error_page(visit, Problem.of(error))
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response


async def _error_page(visit: Visit, problem: Problem) -> web.Response:
    if visit.user is None and problem.status != HTTPStatus.SERVICE_UNAVAILABLE:
        with suppress(StorageError):
            await recognise(visit)  # for the navigation
    problem.detail = _IN_OTHER_WORDS.get(problem.code, problem.detail)
    response = visit.render("frame/error.html", problem.status, problem=problem)
    response.headers.update(problem.headers)
    return response


async def _to_overview(request: web.Request) -> web.Response:
    return redirect(url("/"))


def mount_console(app: web.Application) -> None:
    ledger = app[LEDGER]
    app[access.DOOR], app[SURVEYS], app[LOADER] = (
        Authenticator(ledger),
        Surveys(ledger),
        Loader(ledger),
    )
    app[CATALOGS], app[REPEATS] = load_catalogs(ledger.context.settings.locales_dir), Repeats()
    app[report_page.TURN] = asyncio.Lock()
    if ledger.context.settings.oidc_issuer:
        app[round_trip.PROVIDER] = Provider(ledger.context.settings)
    app.middlewares.append(_as_console)
    app.on_cleanup.extend([lambda _: app[SURVEYS].close(), lambda _: app[LOADER].close()])
    add_pages(app, PAGES)
    for path in ("/", ROOT):
        app.router.add_get(path, _to_overview)
