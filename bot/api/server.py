"""Opens the HTTP port, and explains a failure to open it."""

import asyncio
import errno
import os
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web

from bot.api import connections
from bot.config.settings import Settings, SettingsError

MAX_HEADER_BYTES = 8190
_DRAIN_S = 5
_UNREADABLE = f"not valid HTTP, or the address or a header is over {MAX_HEADER_BYTES} bytes"


class PortBusy(SettingsError):
    """Another process has the port. It may be the previous instance, so a retry can succeed."""


class _RequestHandler(web.RequestHandler):
    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp's own message quotes the unreadable line, which may hold a token."""
        return super().handle_error(request, status, exc, message and _UNREADABLE)


async def listen(
    app: web.Application, settings: Settings
) -> tuple[str, Callable[[], Awaitable[None]]]:
    """Start listening. Returns the URL, and a function that stops after open requests finish."""
    app.middlewares.insert(0, connections.mark_requests)
    runner, loop = web.AppRunner(app, shutdown_timeout=_DRAIN_S), asyncio.get_running_loop()
    await runner.setup()
    assert runner.server is not None
    make_handler = partial(
        _RequestHandler,
        runner.server,
        loop=loop,
        # Paths hold subscribers' numbers and the callbacks' tokens.
        access_log=None,  # type: ignore[arg-type]
        keepalive_timeout=connections.IDLE_TIMEOUT_S,
        max_line_size=MAX_HEADER_BYTES,
        max_field_size=MAX_HEADER_BYTES,
    )
    try:
        server = await loop.create_server(
            connections.Connections(make_handler), settings.host, settings.port, backlog=128
        )
    except (OSError, UnicodeError) as error:
        await runner.cleanup()
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        where = f"{settings.host}:{settings.port}"
        fault = PortBusy if number == errno.EADDRINUSE else SettingsError
        raise fault(f"SALDOBOT_HOST, PORT: cannot listen on {where}: {cause}") from None

    async def stop() -> None:
        if server.is_serving():
            server.close()
            await runner.cleanup()

    host, port = server.sockets[0].getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}", stop
