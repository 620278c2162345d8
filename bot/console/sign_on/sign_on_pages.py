"""The two routes of single sign-on: redirect to the provider, and open a session on return."""

import hmac
import logging
import secrets
from urllib.parse import quote, unquote

from aiohttp import web

from bot.actions.staff.sign_on import NoteFailedSignOn, SignOn
from bot.api.routes.prometheus import METRICS
from bot.console.frame import cookies
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.frame.unsent_forms import sign_in_page
from bot.console.sign_on.provider import Flow, Provider, ProviderError
from bot.console.staff.sign_in import own_page, redirect_signed_in
from bot.limits.account import Refused
from bot.values.messages import Message

PROVIDER = web.AppKey("provider", Provider)
_COOKIE = "saldobot_sign_on"
_CALLBACK = "/sign-on/callback"
_LONGEST_NEXT = 2000  # a form's address holds what was typed; a cookie holds 4096 bytes

log = logging.getLogger(__name__)
pages = Pages()


def _provider(ctx: RequestContext) -> Provider:
    if PROVIDER not in ctx.request.app:
        raise web.HTTPNotFound
    return ctx.request.app[PROVIDER]


def _flow(ctx: RequestContext, secret: str) -> Flow:
    """A forged Host header does no harm: a provider accepts only registered redirect addresses."""
    request = ctx.request
    here = f"{'https' if cookies.is_https(request) else 'http'}://{request.host}{url(_CALLBACK)}"
    return Flow(secret, ctx.ledger.context.settings.oidc_redirect_url or here)


def _failed(ctx: RequestContext, error: ProviderError) -> web.Response:
    log.error("Single sign-on failed: %s", error)
    ctx.request.app[METRICS].sign_on_failures += 1
    detail = "single sign-on is not working; the service's log tells why"
    return sign_in_page(ctx, 502, Refused("provider_failed", detail))


@pages.add("GET", "/sign-on", None)
async def begin_sign_on(ctx: RequestContext) -> web.Response:
    flow = _flow(ctx, secrets.token_hex(32))
    try:
        response = redirect(await _provider(ctx).address_of(flow))
    except ProviderError as error:
        return _failed(ctx, error)
    wanted = quote(own_page(ctx.field("next")[:_LONGEST_NEXT]), safe="")
    cookies.set_cookie(ctx.request, response, _COOKIE, f"{flow.secret}.{wanted}")
    return response


@pages.add("GET", _CALLBACK, None)
async def finish_sign_on(ctx: RequestContext) -> web.Response:
    provider = _provider(ctx)
    secret, _, wanted = ctx.request.cookies.get(_COOKIE, "").partition(".")
    ctx.form["next"] = wanted = own_page(unquote(wanted))  # also for another try
    try:
        session = await _open_session(ctx, provider, _flow(ctx, secret))
        response = redirect_signed_in(ctx, session, wanted)
    except Refused as refusal:
        ctx.request.app[METRICS].sign_on_refusals[refusal.code] += 1
        response = sign_in_page(ctx, 403, refusal)
    except ProviderError as error:
        response = _failed(ctx, error)
    cookies.set_cookie(ctx.request, response, _COOKIE, "")
    return response


async def _open_session(ctx: RequestContext, provider: Provider, flow: Flow) -> str:
    address = cookies.client_address(ctx.request)
    if error := ctx.field("error"):
        description = ctx.field("error_description")
        log.warning("The sign-on provider refused someone: %.80r, %.300r", error, description)
        await ctx.ledger.submit(NoteFailedSignOn(address, Message("the provider refused")))
        raise Refused("provider_refused", "the provider did not let you in")
    state = ctx.field("state").encode(errors="replace")
    if not (flow.secret and hmac.compare_digest(state, flow.state.encode())):
        log.warning(
            "A sign-on lacks its cookie: it is old, or began on another host than that of %.200s",
            flow.redirect_url,
        )
        raise Refused("stale_sign_on", "this sign-on is out of date, or began elsewhere; try again")
    try:
        person = await provider.redeem(flow, ctx.field("code"))
    except ProviderError:
        await ctx.ledger.submit(NoteFailedSignOn(address, Message("single sign-on failed")))
        raise
    outcome = await ctx.ledger.submit(SignOn(person, address))
    if isinstance(outcome, Refused):
        raise outcome
    return outcome
