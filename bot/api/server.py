"""Listening for HTTP."""

import os
from collections.abc import Awaitable, Callable

from aiohttp import web

from bot.settings import Settings, SettingsError

_DRAIN_S = 5


async def listen(
    app: web.Application, settings: Settings
) -> tuple[str, Callable[[], Awaitable[None]]]:
    """Returns the address, and what stops listening and lets open requests finish."""
    # No access log: paths hold subscribers' numbers and the USSD callback's secret.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_DRAIN_S)
    await runner.setup()
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except (OSError, UnicodeError) as error:
        await runner.cleanup()
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        where = f"{settings.host}:{settings.port}"
        raise SettingsError(f"SALDOBOT_HOST, PORT: cannot listen on {where}: {cause}") from None

    async def stop() -> None:
        if runner.sites:
            await runner.cleanup()

    host, port = runner.addresses[0][:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}", stop
