"""Sending a person to the provider, and letting them in when they come back."""

import hmac
import logging
import secrets
from urllib.parse import quote, unquote

from aiohttp import web

from bot.actions.staff.sign_on import SignOn
from bot.console.frame import cookies
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit, redirect, url
from bot.console.sign_on.flow import Flow
from bot.console.sign_on.provider import Provider, ProviderError
from bot.console.staff.access import let_in, own_page, sign_in_page
from bot.limits.account import Refused

PROVIDER = web.AppKey("provider", Provider)
_COOKIE = "saldobot_sign_on"
_CALLBACK = "/sign-on/callback"
_LONGEST_NEXT = 500

log = logging.getLogger(__name__)
pages = Pages()


def _provider(visit: Visit) -> Provider:
    if PROVIDER not in visit.request.app:
        raise web.HTTPNotFound
    return visit.request.app[PROVIDER]


def _flow(visit: Visit, secret: str) -> Flow:
    """The Host header needs no trust: a provider accepts only the addresses registered there."""
    request = visit.request
    here = f"{'https' if cookies.is_https(request) else 'http'}://{request.host}{url(_CALLBACK)}"
    return Flow(secret, visit.ledger.context.settings.oidc_redirect_url or here)


def _failed(visit: Visit, error: ProviderError) -> web.Response:
    log.error("Single sign-on failed: %s", error)
    detail = "single sign-on is not working; the service's log tells why"
    return sign_in_page(visit, 502, Refused("provider_failed", detail))


@pages.add("GET", "/sign-on", None)
async def set_out(visit: Visit) -> web.Response:
    flow = _flow(visit, secrets.token_hex(32))
    try:
        response = redirect(await _provider(visit).address_of(flow))
    except ProviderError as error:
        return _failed(visit, error)
    wanted = quote(own_page(visit.field("next")[:_LONGEST_NEXT]), safe="")
    cookies.set_cookie(visit.request, response, _COOKIE, f"{flow.secret}.{wanted}")
    return response


@pages.add("GET", _CALLBACK, None)
async def come_back(visit: Visit) -> web.Response:
    provider = _provider(visit)
    secret, _, wanted = visit.request.cookies.get(_COOKIE, "").partition(".")
    visit.form["next"] = wanted = own_page(unquote(wanted))  # also for another try
    try:
        session = await _open_session(visit, provider, _flow(visit, secret))
        response = let_in(visit, session, wanted)
    except Refused as refusal:
        response = sign_in_page(visit, 403, refusal)
    except ProviderError as error:
        response = _failed(visit, error)
    cookies.set_cookie(visit.request, response, _COOKIE, "")
    return response


async def _open_session(visit: Visit, provider: Provider, flow: Flow) -> str:
    if error := visit.field("error"):
        log.warning("The sign-on provider refused someone: %.80s", error)
        raise Refused("provider_refused", "the provider did not let you in")
    state = visit.field("state").encode(errors="replace")
    if not (flow.secret and hmac.compare_digest(state, flow.state.encode())):
        log.warning(
            "A sign-on lacks its cookie: it is old, or began on another host than that of %.200s",
            flow.redirect_url,
        )
        raise Refused("stale_sign_on", "this sign-on is out of date, or began elsewhere; try again")
    person = await provider.redeem(flow, visit.field("code"))
    if session := await visit.ledger.submit(SignOn(person, cookies.client_address(visit.request))):
        return session
    raise Refused("no_group", "none of your groups gives a role here; ask an admin")
