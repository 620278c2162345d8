"""Keeps a form that could not be taken, as when its session had ended, so it can be sent again.

The server stores nothing. The form's fields travel in the pages, so any instance can go on.
"""

import re
import secrets
from typing import NamedTuple
from urllib.parse import quote_plus, urlencode

from aiohttp import web
from multidict import MultiDict

from bot.api.bodies import SMALL_BODY_BYTES
from bot.console.frame import cookies
from bot.console.frame.refill import WAS
from bot.console.frame.request_context import RequestContext
from bot.limits.account import Refused
from bot.values.messages import Message

_NEVER_KEPT = re.compile("csrf|once|old|new|again|.*password|.*secret|.*token")
_URL_WITH_PASSWORD = re.compile(r"\s*https?://[^/]*@\S*\s*", re.IGNORECASE)
_LEFT_OUT = "left_out"  # a field that says that something typed was not kept
_NOT_TYPED = (_LEFT_OUT, "seen", "draft", "step", "back", "record")
_MOST_KEPT_BYTES = SMALL_BODY_BYTES - 4096  # leaves room for the sign-in form's own fields


class UnsentForm(NamedTuple):
    address: str
    fields: list[tuple[str, str]]

    @classmethod
    def of(cls, address: str, form: MultiDict[str]) -> "UnsentForm":
        """Passwords and secrets are left out, so that no page ever holds one."""
        kept = [(name, value) for name, value in form.items() if not _is_secret(name, value)]
        left_out = {name for name, value in form.items() if value and _is_secret(name, value)}
        if kept and left_out - {"csrf", "once"}:
            kept.append((_LEFT_OUT, "yes"))
        return cls(address, kept)

    @property
    def typed(self) -> list[str]:
        """The values that are worth showing to the person."""
        return [
            value
            for name, value in self.fields
            if value.strip() and name not in _NOT_TYPED and not name.startswith(WAS)
        ]

    @property
    def encoded(self) -> str:
        return urlencode(self.fields)

    @property
    def fits_in_sign_in_form(self) -> bool:
        return len(quote_plus(self.encoded)) <= _MOST_KEPT_BYTES


def _is_secret(name: str, value: str) -> bool:
    return bool(_NEVER_KEPT.fullmatch(name) or _URL_WITH_PASSWORD.fullmatch(value))


def require_whole(ctx: RequestContext) -> None:
    """For a form whose secrets are optional, and which would otherwise act without them."""
    if ctx.field(_LEFT_OUT):
        detail = Message("a password or a token is not kept when a session ends, so type it again")
        raise Refused("secret_left_out", detail)


def sign_in_page(
    ctx: RequestContext,
    status: int = 200,
    error: Exception | None = None,
    unsent: UnsentForm | None = None,
) -> web.Response:
    ctx.secret = ctx.request.cookies.get(cookies.VISITOR, "")
    if not re.fullmatch("[0-9a-f]{64}", ctx.secret):
        ctx.secret = secrets.token_hex(32)
    response = ctx.render("staff/sign_in.html", status, error=error, unsent=unsent)
    cookies.set_cookie(ctx.request, response, cookies.VISITOR, ctx.secret)
    return response


def send_again_page(ctx: RequestContext, unsent: UnsentForm) -> web.Response:
    """The person sends it with one click. It is never sent for them, as it may be hours old."""
    return ctx.render("frame/send_again.html", unsent=unsent)
