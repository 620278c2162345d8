"""A form that is sent twice, by a double click or a held Enter, acts once and answers twice."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from aiohttp import web

from bot.actions.staff.api_tokens import digest_of
from bot.console.frame.visit import Visit, redirect

_KEPT_S = 5
_MOST_KEPT = 1000


@dataclass(slots=True)
class _Sending:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    answer: web.Response | None = None  # once it has acted, which a redirect tells
    answered_at: float = 0


class Repeats:
    """One instance's memory. What must never happen twice is also guarded in the ledger."""

    def __init__(self) -> None:
        self._sendings: dict[str, _Sending] = {}

    async def answer(
        self, visit: Visit, handler: Callable[[Visit], Awaitable[web.Response]]
    ) -> web.Response:
        file_name = visit.file and visit.file.filename
        key = digest_of(ascii((visit.secret, visit.request.path, file_name, *visit.form.items())))
        sending = self._sendings.setdefault(key, _Sending())
        if len(self._sendings) > _MOST_KEPT:
            del self._sendings[next(iter(self._sendings))]
        async with sending.turn:
            if sending.answer is not None and time.monotonic() - sending.answered_at < _KEPT_S:
                return _again(sending.answer)
            response = await handler(visit)
            if "Location" in response.headers:
                sending.answer, sending.answered_at = _again(response), time.monotonic()
            return response


def _again(answer: web.Response) -> web.Response:
    response = redirect(answer.headers["Location"])
    response.cookies.update(answer.cookies)
    return response


REPEATS = web.AppKey("repeats", Repeats)
