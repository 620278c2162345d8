"""The pages for signing in and out, and for changing one's own password and language."""

import re
import secrets

from aiohttp import web

from bot.actions.staff.passwords import SHORTEST
from bot.actions.staff.sessions import Authenticator, CloseSession, SignInSecrets
from bot.actions.staff.throttle import Throttled
from bot.actions.staff.users import ChooseLanguage
from bot.console.frame import cookies
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.limits.account import Refused
from bot.values.messages import N_, Message

DOOR = web.AppKey("door", Authenticator)
_OWN_PAGE = re.compile(
    re.escape(cookies.ROOT) + r"/(?!.*\.\.)[\w%+/.@-]*(\?[\w%+=&.:@-]*)?", re.ASCII
)

pages = Pages()


def redirect_signed_in(ctx: RequestContext, secret: str, address: str) -> web.Response:
    response = redirect(address)
    cookies.set_cookie(ctx.request, response, cookies.SESSION, secret)
    return response


def own_page(address: str) -> str:
    """The address if it is the console's, or else the overview: no redirect leaves the site."""
    return address if _OWN_PAGE.fullmatch(address) else url("/")


def _with_session_cookies(ctx: RequestContext, keys: SignInSecrets, address: str) -> web.Response:
    response = redirect_signed_in(ctx, keys.secret, address)
    cookies.set_cookie(ctx.request, response, cookies.KNOWN, keys.browser_token)
    return response


def _client(ctx: RequestContext) -> tuple[str, str]:
    return cookies.client_address(ctx.request), ctx.request.cookies.get(cookies.KNOWN, "")


def _status(refusal: Refused) -> int:
    return 429 if isinstance(refusal, Throttled) else 422


def sign_in_page(
    ctx: RequestContext, status: int = 200, error: Refused | None = None
) -> web.Response:
    if not re.fullmatch("[0-9a-f]{64}", ctx.secret):
        ctx.secret = secrets.token_hex(32)
    response = ctx.render("staff/sign_in.html", status, error=error)
    cookies.set_cookie(ctx.request, response, cookies.VISITOR, ctx.secret)
    return response


@pages.add("GET", "/sign-in", None)
async def sign_in_form(ctx: RequestContext) -> web.Response:
    return sign_in_page(ctx)


@pages.add("POST", "/sign-in", None)
async def sign_in(ctx: RequestContext) -> web.Response:
    request, wanted = ctx.request, ctx.field("next")
    try:
        keys = await request.app[DOOR].sign_in(
            ctx.field("name"), ctx.form.get("password", ""), *_client(ctx)
        )
    except Refused as refusal:
        return ctx.render("staff/sign_in.html", _status(refusal), error=refusal)
    return _with_session_cookies(ctx, keys, own_page(wanted))


@pages.add("POST", "/sign-out", "viewer")
async def sign_out(ctx: RequestContext) -> web.Response:
    assert ctx.user
    await ctx.ledger.submit(CloseSession(ctx.user, ctx.secret))
    return redirect_signed_in(ctx, "", url("/sign-in", done="sign-out"))


@pages.add("GET", "/account", "viewer")
async def account(ctx: RequestContext) -> web.Response:
    return ctx.render("staff/account.html", shortest=SHORTEST)


@pages.add("POST", "/account", "viewer")
async def change_password(ctx: RequestContext) -> web.Response:
    assert ctx.user
    old, new, again = (ctx.form.get(name, "") for name in ("old", "new", "again"))
    door = ctx.request.app[DOOR]
    try:
        if new != again:
            raise Refused("passwords_differ", "the two new passwords differ")
        keys = await door.change_password(ctx.user.name, old, new, *_client(ctx))
    except Refused as refusal:
        wrong = refusal.code == "wrong_password"
        error = N_("the present password is wrong") if wrong else refusal
        return ctx.render("staff/account.html", _status(refusal), shortest=SHORTEST, error=error)
    return _with_session_cookies(ctx, keys, url("/account", done="password"))


@pages.add("POST", "/language", "viewer")
async def choose_language(ctx: RequestContext) -> web.Response:
    assert ctx.user
    if (code := ctx.field("console_language")) not in ctx.catalogs:
        raise Refused(
            "unknown_language", Message("the languages are {names}", names=", ".join(ctx.catalogs))
        )
    await ctx.ledger.submit(ChooseLanguage(ctx.user.name, code))
    return redirect(own_page(ctx.field("back")))
