"""Signing in and out, and one's own password and language."""

import re
import secrets

from aiohttp import web

from bot.actions.staff.passwords import SHORTEST
from bot.actions.staff.sessions import Authenticator, CloseSession, SignInSecrets
from bot.actions.staff.throttle import Throttled
from bot.actions.staff.users import ChooseLanguage
from bot.console.frame import cookies
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.wording.catalogs import N_
from bot.limits.account import Refused

DOOR = web.AppKey("door", Authenticator)
_OWN_PAGE = re.compile(
    re.escape(cookies.ROOT) + r"/(?!.*\.\.)[\w%+/.@-]*(\?[\w%+=&.:@-]*)?", re.ASCII
)

pages = Pages()


def let_in(visit: Visit, secret: str, address: str) -> web.Response:
    response = redirect(address)
    cookies.set_cookie(visit.request, response, cookies.SESSION, secret)
    return response


def own_page(address: str) -> str:
    """The address if it is the console's, so that no form can lead to another site."""
    return address if _OWN_PAGE.fullmatch(address) else url("/")


def _hand_over(visit: Visit, keys: SignInSecrets, address: str) -> web.Response:
    response = let_in(visit, keys.secret, address)
    cookies.set_cookie(visit.request, response, cookies.KNOWN, keys.mark)
    return response


def _whence(visit: Visit) -> tuple[str, str]:
    return cookies.client_address(visit.request), visit.request.cookies.get(cookies.KNOWN, "")


def _status(refusal: Refused) -> int:
    return 429 if isinstance(refusal, Throttled) else 422


def sign_in_page(visit: Visit, status: int = 200, error: Refused | None = None) -> web.Response:
    if not re.fullmatch("[0-9a-f]{64}", visit.secret):
        visit.secret = secrets.token_hex(32)
    response = visit.render("staff/sign_in.html", status, error=error)
    cookies.set_cookie(visit.request, response, cookies.VISITOR, visit.secret)
    return response


@pages.add("GET", "/sign-in", None)
async def sign_in_form(visit: Visit) -> web.Response:
    return sign_in_page(visit)


@pages.add("POST", "/sign-in", None)
async def sign_in(visit: Visit) -> web.Response:
    request, wanted = visit.request, visit.field("next")
    try:
        keys = await request.app[DOOR].sign_in(
            visit.field("name"), visit.form.get("password", ""), *_whence(visit)
        )
    except Refused as refusal:
        return visit.render("staff/sign_in.html", _status(refusal), error=refusal)
    return _hand_over(visit, keys, own_page(wanted))


@pages.add("POST", "/sign-out", "viewer")
async def sign_out(visit: Visit) -> web.Response:
    assert visit.user
    await visit.ledger.submit(CloseSession(visit.user, visit.secret))
    return let_in(visit, "", url("/sign-in", done="sign-out"))


@pages.add("GET", "/account", "viewer")
async def account(visit: Visit) -> web.Response:
    return visit.render("staff/account.html", shortest=SHORTEST)


@pages.add("POST", "/account", "viewer")
async def change_password(visit: Visit) -> web.Response:
    assert visit.user
    old, new, again = (visit.form.get(name, "") for name in ("old", "new", "again"))
    door = visit.request.app[DOOR]
    try:
        if new != again:
            raise Refused("passwords_differ", "the two new passwords differ")
        keys = await door.change_password(visit.user.name, old, new, *_whence(visit))
    except Refused as refusal:
        wrong = refusal.code == "wrong_password"
        error = N_("the present password is wrong") if wrong else refusal
        return visit.render("staff/account.html", _status(refusal), shortest=SHORTEST, error=error)
    return _hand_over(visit, keys, url("/account", done="password"))


@pages.add("POST", "/language", "viewer")
async def choose_language(visit: Visit) -> web.Response:
    assert visit.user
    if (code := visit.field("console_language")) not in visit.catalogs:
        raise Refused("unknown_language", f"the languages are {', '.join(visit.catalogs)}")
    await visit.ledger.submit(ChooseLanguage(visit.user.name, code))
    return redirect(own_page(visit.field("back")))
