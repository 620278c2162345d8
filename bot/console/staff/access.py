"""Signing in and out, and changing one's own password."""

import re
import secrets

from aiohttp import web

from bot.actions.staff.passwords import SHORTEST
from bot.actions.staff.sessions import CloseSession, Door
from bot.actions.staff.throttle import Throttled
from bot.console.frame import cookies
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.limits.account import Refused

DOOR = web.AppKey("door", Door)
_OWN_PAGE = re.compile(re.escape(cookies.ROOT) + r"/[\w%+/-]*(\?[\w%+=&.:@-]*)?", re.ASCII)

pages = Pages()


def let_in(visit: Visit, secret: str, address: str) -> web.Response:
    response = redirect(address)
    cookies.set_cookie(visit.request, response, cookies.SESSION, secret)
    return response


def _status(refusal: Refused) -> int:
    return 429 if isinstance(refusal, Throttled) else 422


@pages.add("GET", "/sign-in", None)
async def sign_in_form(visit: Visit) -> web.Response:
    if not re.fullmatch("[0-9a-f]{64}", visit.secret):
        visit.secret = secrets.token_hex(32)
    response = visit.render("sign_in.html")
    cookies.set_cookie(visit.request, response, cookies.VISITOR, visit.secret)
    return response


@pages.add("POST", "/sign-in", None)
async def sign_in(visit: Visit) -> web.Response:
    request, wanted = visit.request, visit.field("next")
    try:
        secret = await request.app[DOOR].sign_in(
            visit.field("name"), visit.form.get("password", ""), cookies.client_address(request)
        )
    except Refused as refusal:
        return visit.render("sign_in.html", _status(refusal), error=refusal.detail)
    return let_in(visit, secret, wanted if _OWN_PAGE.fullmatch(wanted) else url("/"))


@pages.add("POST", "/sign-out", "viewer")
async def sign_out(visit: Visit) -> web.Response:
    assert visit.user
    await visit.ledger.submit(CloseSession(visit.user, visit.secret))
    return let_in(visit, "", url("/sign-in", done="sign-out"))


@pages.add("GET", "/account", "viewer")
async def account(visit: Visit) -> web.Response:
    return visit.render("account.html", shortest=SHORTEST)


@pages.add("POST", "/account", "viewer")
async def change_password(visit: Visit) -> web.Response:
    assert visit.user
    old, new, again = (visit.form.get(name, "") for name in ("old", "new", "again"))
    address = cookies.client_address(visit.request)
    try:
        if new != again:
            raise Refused("passwords_differ", "the two new passwords differ")
        secret = await visit.request.app[DOOR].change_password(visit.user.name, old, new, address)
    except Refused as refusal:
        wrong = refusal.code == "wrong_password"
        error = "the present password is wrong" if wrong else refusal.detail
        return visit.render("account.html", _status(refusal), shortest=SHORTEST, error=error)
    return let_in(visit, secret, url("/account", done="password"))
