"""The console's cookies, the CSRF token derived from them, and what a proxy tells of a client."""

import hmac
from ipaddress import ip_address

from aiohttp import web

ROOT = "/console"
SESSION = "saldobot_session"
VISITOR = "saldobot_visitor"  # ties the sign-in form to one browser, before there is a session
KNOWN = "saldobot_known"  # tells a browser that has signed in before from those that guess
_KNOWN_FOR_S = 365 * 24 * 3600


def is_https(request: web.Request) -> bool:
    """The header needs no trust, since it only ever makes the answer stricter."""
    forwarded = request.headers.get("X-Forwarded-Proto", "").partition(",")[0]
    return request.secure or forwarded.strip().lower() == "https"


def client_address(request: web.Request) -> str:
    """The peer; or if that is on our own network, the address that it says it forwards for."""
    peer = request.remote or "unknown"
    forwarded = ",".join(request.headers.getall("X-Forwarded-For", [])).rpartition(",")[2]
    try:
        if ip_address(peer).is_private:
            return str(ip_address(forwarded.strip().partition("%")[0]))
    except ValueError:
        pass
    return peer


def set_cookie(request: web.Request, response: web.StreamResponse, name: str, value: str) -> None:
    """An empty value removes the cookie."""
    response.set_cookie(
        name,
        value,
        path=ROOT,
        httponly=True,
        samesite="Lax",  # so that a link from a ticket system opens signed in
        secure=is_https(request),
        max_age=0 if not value else _KNOWN_FOR_S if name == KNOWN else None,
    )


def csrf_token(secret: str) -> str:
    return hmac.new(secret.encode(errors="replace"), b"csrf", "sha256").hexdigest()


def is_own_form(request: web.Request, secret: str, token: str) -> bool:
    if not secret or request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        return False
    return hmac.compare_digest(csrf_token(secret).encode(), token.encode(errors="replace"))
