"""Limits how many HTTP connections are open, and how slow a client may be.

aiohttp leaves both to a reverse proxy, but the service must also be safe without one.
"""

import asyncio
from collections.abc import Callable
from http import HTTPStatus
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from bot.api.problems import Problem

MAX_CONNECTIONS = 512  # half the usual limit on open files, so that the database still gets some
HEADERS_TIMEOUT_S = 10
# The proxy must be the one to hang up, or it may send a request on a connection that we are
# closing. Heroku's router waits 90 s, and Google Cloud's load balancer 600 s.
IDLE_TIMEOUT_S = 620
ANSWER_TIMEOUT_S = 30
IDLE_BEFORE_EVICTED_S = 2
_LINGER_S = 1


class Connections:
    """Makes the protocol for each new connection. When full, it closes an idle one for room."""

    def __init__(self, make_handler: Callable[[], asyncio.Protocol]) -> None:
        self._make_handler = make_handler
        self.open: set[_HttpConnection] = set()
        self.idle_since: dict[_HttpConnection, float] = {}  # oldest first

    def __call__(self) -> asyncio.Protocol:
        if len(self.open) >= MAX_CONNECTIONS and not self._evict_one():
            return _RefusedConnection()
        connection = _HttpConnection(self, self._make_handler())
        self.open.add(connection)
        return connection

    def _evict_one(self) -> bool:
        long_ago = asyncio.get_running_loop().time() - IDLE_BEFORE_EVICTED_S
        for connection, since in self.idle_since.items():
            if since <= long_ago and not connection.is_answering:
                connection.drop()
                return True
        return False


class _HttpConnection(asyncio.Protocol):
    """Sits between the socket and aiohttp's protocol, and enforces the timeouts."""

    def __init__(self, connections: Connections, handler: asyncio.Protocol) -> None:
        self._connections = connections
        self._handler = handler
        self._loop = asyncio.get_running_loop()
        self._headers_due_s: float | None = None
        self._watch: asyncio.TimerHandle | None = None  # reused across requests: timers are costly
        self._answer_due: asyncio.TimerHandle | None = None

    @property
    def is_answering(self) -> bool:
        return self._answer_due is not None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(0)  # so that any unread answer pauses writing
        self._handler.connection_made(transport)
        self.end_request()
        self._expect_headers()

    def data_received(self, data: bytes) -> None:
        self._expect_headers()
        self._handler.data_received(data)

    def pause_writing(self) -> None:
        self._answer_due = self._loop.call_later(ANSWER_TIMEOUT_S, self.drop)
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._stop_answer_timer()
        self._handler.resume_writing()

    def connection_lost(self, error: Exception | None) -> None:
        self._leave()
        self._handler.connection_lost(error)

    def begin_request(self) -> None:
        self._headers_due_s = None
        self._connections.idle_since.pop(self, None)

    def end_request(self) -> None:
        if self in self._connections.open:
            self._connections.idle_since[self] = self._loop.time()

    def drop(self) -> None:
        self._leave()
        self._transport.abort()

    def _leave(self) -> None:
        self.begin_request()
        self._stop_answer_timer()
        if self._watch:
            self._watch.cancel()
        self._connections.open.discard(self)

    def _stop_answer_timer(self) -> None:
        if self._answer_due:
            self._answer_due.cancel()
            self._answer_due = None

    def _expect_headers(self) -> None:
        if self._headers_due_s is None and self in self._connections.idle_since:
            self._headers_due_s = due_s = self._loop.time() + HEADERS_TIMEOUT_S
            self._watch = self._watch or self._loop.call_at(due_s, self._check_headers)

    def _check_headers(self) -> None:
        self._watch, due_s = None, self._headers_due_s
        if due_s is None:
            return
        if due_s > self._loop.time():
            self._watch = self._loop.call_at(due_s, self._check_headers)
        else:
            self._time_out()

    def _time_out(self) -> None:
        if not self.is_answering:
            detail = f"the request's headers did not arrive in {HEADERS_TIMEOUT_S} s"
            self._transport.write(_closing_response(Problem(408, "too_slow", detail)))
        self._transport.close()


class _RefusedConnection(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        detail = f"the service has {MAX_CONNECTIONS} connections open; try again"
        problem = Problem(503, "too_many_connections", detail, {"Retry-After": "1"})
        cast(asyncio.Transport, transport).write(_closing_response(problem))
        # Closing with the request unread would reset the connection, and lose the answer.
        asyncio.get_running_loop().call_later(_LINGER_S, transport.close)


def _closing_response(problem: Problem) -> bytes:
    response = problem.response()
    body = cast(bytes, response.body)
    headers = {**response.headers, "Content-Length": len(body), "Connection": "close"}
    lines = [f"HTTP/1.1 {problem.status} {HTTPStatus(problem.status).phrase}"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + body


@web.middleware
async def mark_requests(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Tell the connection that a request is being handled, so that it does not count as idle."""
    if request.transport is None:  # the client has gone, but what it asked still counts
        return await handler(request)
    connection = cast(_HttpConnection, request.transport.get_protocol())
    connection.begin_request()
    try:
        return await handler(request)
    finally:
        connection.end_request()
