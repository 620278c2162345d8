"""The pages for signing in and out, and for changing one's own password and language."""

import re

from aiohttp import web

from bot.actions.staff.passwords import SHORTEST
from bot.actions.staff.sessions import Authenticator, CloseSession, SignInSecrets, signed_in_user
from bot.actions.staff.throttle import Throttled
from bot.actions.staff.users import ChooseLanguage
from bot.api.bodies import SMALL_BODY_BYTES
from bot.console.frame import cookies
from bot.console.frame.forms import parse_form
from bot.console.frame.page import Pages, load_user
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.frame.unsent_forms import UnsentForm, send_again_page, sign_in_page
from bot.limits.account import Refused
from bot.values.messages import N_, Message

AUTHENTICATOR = web.AppKey("authenticator", Authenticator)
_OWN_PAGE = re.compile(re.escape(cookies.ROOT) + r"/(?![^?]*\.\.)[\w%+/.@-]*(\?[!-~]*)?", re.ASCII)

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


@pages.add("GET", "/sign-in", None)
async def sign_in_form(ctx: RequestContext) -> web.Response:
    return sign_in_page(ctx)


@pages.add("POST", "/sign-in", None)
async def sign_in(ctx: RequestContext) -> web.Response:
    request, wanted = ctx.request, ctx.field("next")
    try:
        keys = await request.app[AUTHENTICATOR].sign_in(
            ctx.field("name"), ctx.form.get("password", ""), *_client(ctx)
        )
    except Refused as refusal:
        return sign_in_page(ctx, _status(refusal), refusal)
    return _with_session_cookies(ctx, keys, own_page(wanted))


@pages.add("POST", "/sign-in/resume", None, most_bytes=SMALL_BODY_BYTES)
async def resume_form(ctx: RequestContext) -> web.Response:
    """Signs in someone whose session ended while they filled in a form, and offers it again."""
    unsent = UnsentForm.of(own_page(ctx.field("next")), parse_form(ctx.field("unsent")))
    if not ctx.form.get("password"):  # they may have signed in on another tab
        await load_user(ctx)
        return send_again_page(ctx, unsent) if ctx.user else sign_in_page(ctx, unsent=unsent)
    try:
        keys = await ctx.request.app[AUTHENTICATOR].sign_in(
            ctx.field("name"), ctx.form["password"], *_client(ctx)
        )
    except Refused as refusal:
        return sign_in_page(ctx, _status(refusal), refusal, unsent)
    ctx.user, ctx.secret = await signed_in_user(ctx.ledger, keys.secret), keys.secret
    response = send_again_page(ctx, unsent)
    response.cookies.update(_with_session_cookies(ctx, keys, unsent.address).cookies)
    return response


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
    authenticator = ctx.request.app[AUTHENTICATOR]
    try:
        if new != again:
            raise Refused("passwords_differ", "the two new passwords differ")
        keys = await authenticator.change_password(ctx.user.name, old, new, *_client(ctx))
    except Refused as refusal:
        wrong = refusal.code == "wrong_password"
        error = N_("the present password is wrong") if wrong else refusal
        return ctx.render("staff/account.html", _status(refusal), shortest=SHORTEST, error=error)
    return _with_session_cookies(ctx, keys, url("/account", done="password"))


@pages.add("POST", "/language", "viewer")
async def choose_language(ctx: RequestContext) -> web.Response:
    await store_chosen_language(ctx)
    return redirect(own_page(ctx.field("back")))


async def store_chosen_language(ctx: RequestContext) -> None:
    assert ctx.user
    if (code := ctx.field("console_language")) not in ctx.catalogs:
        raise Refused(
            "unknown_language", Message("the languages are {names}", names=", ".join(ctx.catalogs))
        )
    await ctx.ledger.submit(ChooseLanguage(ctx.user.name, code))
    ctx.user = ctx.user._replace(language=code)
