"""Checks an API request's bearer token, and that the token has the scope that the route needs."""

from time import monotonic

from aiohttp import web

from bot.actions.staff.api_tokens import Caller, Scope, identify
from bot.api.problems import Problem
from bot.ledger.ledger import Ledger

REMEMBERED_S = 0.25


class Authorizer:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._recent: dict[str, Caller] = {}  # only valid tokens, which bounds its size
        self._forget_at = 0.0

    async def admit(self, request: web.Request, scopes: tuple[Scope, ...], remember: bool) -> str:
        """Return the caller's name for the audit log, or raise 401 or 403.

        With `remember` the token is cached, so it may still work for a moment after it is revoked.
        """
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        caller = None
        if scheme.lower() == "bearer":
            secret = secret.strip()
            caller = await (self._recall(secret) if remember else identify(self._ledger, secret))
        if caller is None:
            detail = "send a valid token as Authorization: Bearer"
            raise Problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})
        if caller.scopes.isdisjoint(scopes):
            raise Problem(403, "forbidden", f"this needs the scope {' or '.join(scopes)}")
        return caller.actor

    async def _recall(self, secret: str) -> Caller | None:
        if (now := monotonic()) >= self._forget_at:
            self._recent, self._forget_at = {}, now + REMEMBERED_S
        recent = self._recent  # if the cache is reset during the look-up, the result is dropped
        if secret not in recent and (caller := await identify(self._ledger, secret)):
            recent[secret] = caller
        return recent.get(secret)


AUTHORIZER = web.AppKey("callers", Authorizer)
