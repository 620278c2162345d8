"""A form that is sent twice, by a double click or a held Enter, acts once and answers twice."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from aiohttp import web

from bot.actions.staff.api_tokens import digest_of
from bot.console.frame.request_context import RequestContext, redirect

_KEPT_S = 5
_MOST_KEPT = 1000


@dataclass(slots=True)
class _Submission:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    answer: web.Response | None = None  # once it has acted, which a redirect tells
    answered_at: float = 0


class DoubleSubmitGuard:
    """One instance's memory. What must never happen twice is also guarded in the ledger."""

    def __init__(self) -> None:
        self._sendings: dict[str, _Submission] = {}

    async def answer(
        self, ctx: RequestContext, handler: Callable[[RequestContext], Awaitable[web.Response]]
    ) -> web.Response:
        file_name = ctx.file and ctx.file.filename
        key = digest_of(ascii((ctx.secret, ctx.request.path, file_name, *ctx.form.items())))
        sending = self._sendings.setdefault(key, _Submission())
        if len(self._sendings) > _MOST_KEPT:
            del self._sendings[next(iter(self._sendings))]
        async with sending.turn:
            if sending.answer is not None and time.monotonic() - sending.answered_at < _KEPT_S:
                return _again(sending.answer)
            response = await handler(ctx)
            if "Location" in response.headers:
                sending.answer, sending.answered_at = _again(response), time.monotonic()
            return response


def _again(answer: web.Response) -> web.Response:
    response = redirect(answer.headers["Location"])
    response.cookies.update(answer.cookies)
    return response


DOUBLE_SUBMIT_GUARD = web.AppKey("repeats", DoubleSubmitGuard)
