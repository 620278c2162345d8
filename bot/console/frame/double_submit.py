"""Makes a form that is sent twice, by a double click or a held Enter key, act only once."""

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
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    answer: web.Response | None = None  # the redirect, which means that the form has acted
    answered_at: float = 0


class DoubleSubmitGuard:
    """Works within one instance only. The ledger also guards what must never happen twice."""

    def __init__(self) -> None:
        self._submissions: dict[str, _Submission] = {}

    async def answer(
        self, ctx: RequestContext, handler: Callable[[RequestContext], Awaitable[web.Response]]
    ) -> web.Response:
        file_name = ctx.file and ctx.file.filename
        key = digest_of(ascii((ctx.secret, ctx.request.path, file_name, *ctx.form.items())))
        submission = self._submissions.setdefault(key, _Submission())
        if len(self._submissions) > _MOST_KEPT:
            del self._submissions[next(iter(self._submissions))]
        async with submission.lock:
            if (
                submission.answer is not None
                and time.monotonic() - submission.answered_at < _KEPT_S
            ):
                return _copy_redirect(submission.answer)
            response = await handler(ctx)
            if "Location" in response.headers:
                submission.answer, submission.answered_at = (
                    _copy_redirect(response),
                    time.monotonic(),
                )
            return response


def _copy_redirect(answer: web.Response) -> web.Response:
    response = redirect(answer.headers["Location"])
    response.cookies.update(answer.cookies)
    return response


DOUBLE_SUBMIT_GUARD = web.AppKey("repeats", DoubleSubmitGuard)
