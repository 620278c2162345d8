"""`saldobot serve`: runs the service until it gets SIGTERM or SIGINT."""

import asyncio
import gc
import logging
import signal
from contextlib import AsyncExitStack

import click

from bot.api.server import PortBusy
from bot.config.logs import start_logging
from bot.config.settings import Settings, load_settings, platform_warnings, unknown_variables
from bot.service.running import run_service

# More than a ledger batch allocates, so its objects are freed before the garbage collector runs.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000

log = logging.getLogger(__name__)


@click.command()
def serve() -> None:
    """Run the service.

    Migrates the database on start. On SIGTERM or Ctrl-C it finishes what it has taken, and unbinds.
    """
    settings = load_settings()
    start_logging(settings)
    for warning in platform_warnings():
        log.warning("%s", warning)
    for name in unknown_variables():
        log.warning("%s is not a setting, and is ignored", name)
    if not (settings.endpoints or settings.sms_gateway):
        log.warning(
            "SALDOBOT_SMPP_URL is not set, nor SALDOBOT_SMS_GATEWAY, so texts wait in the outbox"
        )
    try:
        asyncio.run(_serve(settings))
    except PortBusy as error:
        raise click.ClickException(str(error)) from None


def stop_on_signals() -> asyncio.Event:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


async def _serve(settings: Settings) -> None:
    stopping = stop_on_signals()
    async with AsyncExitStack() as stack:
        starting = asyncio.create_task(stack.enter_async_context(run_service(settings)))
        stopped = asyncio.create_task(stopping.wait())
        await asyncio.wait([starting, stopped], return_when=asyncio.FIRST_COMPLETED)
        if starting.cancel():  # an upgrade may be long, and is safe to give up
            log.info("Stopping before the start was done")
            await asyncio.wait([starting])
        if starting.cancelled():
            return
        starting.result()
        gc.freeze()  # or each full collection stalls everyone while it walks the loaded modules
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        await stopped
        log.info("Stopping")
