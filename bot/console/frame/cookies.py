"""The console's cookies and CSRF token, and the client's address and scheme behind a proxy."""

import hmac
from ipaddress import ip_address

from aiohttp import web

ROOT = "/console"
SESSION = "saldobot_session"
VISITOR = "saldobot_visitor"  # ties the sign-in form to one browser, before there is a session
KNOWN = "saldobot_known"  # marks a browser that has signed in before, for the sign-in throttle
_KNOWN_FOR_S = 365 * 24 * 3600


def is_https(request: web.Request) -> bool:
    """A forged X-Forwarded-Proto does no harm: it can only make the cookies stricter."""
    forwarded = request.headers.get("X-Forwarded-Proto", "").partition(",")[0]
    return request.secure or forwarded.strip().lower() == "https"


def client_address(request: web.Request) -> str:
    """The peer's address. If the peer is on a private network, its X-Forwarded-For is trusted."""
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


def is_same_origin(request: web.Request) -> bool:
    """Whether the browser vouches that one of our own pages sent this. No script can forge that."""
    return request.headers.get("Sec-Fetch-Site") == "same-origin"
