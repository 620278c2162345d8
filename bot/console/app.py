"""Mounts the console on the web application: its pages, security headers and error page."""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from bot.actions.staff.sessions import Authenticator
from bot.api.problems import Problem
from bot.api.route import LEDGER
from bot.console import inbox_pages, report_page
from bot.console.broadcasts import compose, progress
from bot.console.frame import assets
from bot.console.frame.cookies import ROOT
from bot.console.frame.double_submit import DOUBLE_SUBMIT_GUARD, DoubleSubmitGuard
from bot.console.frame.page import REQUEST_CONTEXT, add_pages, load_user
from bot.console.frame.request_context import CATALOGS, RequestContext, redirect, url
from bot.console.frame.unsent_forms import UnsentForm
from bot.console.lines import add_line, changes, consent, line_page, owner_page, search, statement
from bot.console.overview import front_page
from bot.console.overview.counts import OVERVIEW_COUNTS, OverviewCounts
from bot.console.sign_on import sign_on_pages
from bot.console.sign_on.provider import Provider
from bot.console.staff import audit, sign_in, users
from bot.console.uploads import load_pages, upload_pages
from bot.console.uploads.loading import LOADER, Loader
from bot.console.webhooks import endpoints, event_list
from bot.console.wording.catalogs import load_catalogs
from bot.values.messages import N_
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
_DETAILS_FOR_PEOPLE = {
    "not_found": N_("there is no such page"),
    "method_not_allowed": N_("this address belongs to a form, and cannot be opened by itself"),
    "unavailable": N_("the service is busy, or its database is unreachable. Try again in a moment"),
}

PAGES = [
    page
    for module in (
        sign_in,
        sign_on_pages,
        front_page,
        search,
        add_line,
        consent,
        line_page,
        owner_page,
        statement,
        changes,
        inbox_pages,
        compose,
        progress,
        upload_pages,
        load_pages,
        endpoints,
        event_list,
        report_page,
        audit,
        users,
        assets,
    )
    for page in module.pages.declared
]


@web.middleware
async def _console_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
    if not request.path.startswith(ROOT + "/"):
        return await handler(request)
    ctx = request[REQUEST_CONTEXT] = RequestContext(request)
    try:
        response = await handler(request)
    except Exception as error:
        response = await _error_page(ctx, Problem.of(error))
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    return response


async def _error_page(ctx: RequestContext, problem: Problem) -> web.Response:
    if ctx.user is None and problem.status != HTTPStatus.SERVICE_UNAVAILABLE:
        with suppress(StorageError):
            await load_user(ctx)  # for the navigation
    problem.detail = _DETAILS_FOR_PEOPLE.get(problem.code, problem.detail)
    is_kept = ctx.user and ctx.is_own_form and not ctx.file
    unsent = UnsentForm.of(ctx.request.path, ctx.form) if is_kept else None
    response = ctx.render("frame/error.html", problem.status, problem=problem, unsent=unsent)
    response.headers.update(problem.headers)
    return response


async def _to_overview(request: web.Request) -> web.Response:
    return redirect(url("/"))


def mount_console(app: web.Application) -> None:
    ledger = app[LEDGER]
    app[sign_in.AUTHENTICATOR], app[OVERVIEW_COUNTS], app[LOADER] = (
        Authenticator(ledger),
        OverviewCounts(ledger),
        Loader(ledger),
    )
    app[CATALOGS], app[DOUBLE_SUBMIT_GUARD] = (
        load_catalogs(ledger.context.settings.locales_dir),
        DoubleSubmitGuard(),
    )
    app[report_page.REPORT_LOCK] = asyncio.Lock()
    if ledger.context.settings.oidc_issuer:
        app[sign_on_pages.PROVIDER] = Provider(ledger.context.settings)
    app.middlewares.append(_console_middleware)
    app.on_cleanup.extend([lambda _: app[OVERVIEW_COUNTS].close(), lambda _: app[LOADER].close()])
    add_pages(app, PAGES)
    for path in ("/", ROOT):
        app.router.add_get(path, _to_overview)
