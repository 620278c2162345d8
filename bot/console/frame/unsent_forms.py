"""Keeps a form that could not be taken, as when its session had ended, so it can be sent again.

The server stores nothing. The form's fields travel in the pages, so any instance can go on.
"""

import re
import secrets
from typing import NamedTuple
from urllib.parse import urlencode

from aiohttp import web
from multidict import MultiDict

from bot.console.frame import cookies
from bot.console.frame.refill import WAS
from bot.console.frame.request_context import RequestContext

_NEVER_KEPT = re.compile("csrf|once|old|new|again|.*password|.*secret")
_NOT_TYPED = ("seen", "draft", "step", "back", "record")


class UnsentForm(NamedTuple):
    address: str
    fields: list[tuple[str, str]]

    @classmethod
    def of(cls, address: str, form: MultiDict[str]) -> "UnsentForm":
        """Passwords and secrets are left out, so that no page ever holds one."""
        return cls(address, [each for each in form.items() if not _NEVER_KEPT.fullmatch(each[0])])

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
