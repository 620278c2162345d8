"""saldobot serve"""

import asyncio
import gc
import logging
import signal

import click

from bot.config.logs import start_logging
from bot.config.settings import Settings, load_settings, unknown_variables
from bot.service.running import run_service

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # more than a batch holds, so its objects die unvisited

log = logging.getLogger(__name__)


@click.command()
def serve() -> None:
    """Run the service.

    Migrates the database on start. On SIGTERM or Ctrl-C it finishes what it has taken, and unbinds.
    """
    settings = load_settings()
    start_logging(settings)
    for name in unknown_variables():
        log.warning("%s is not a setting, and is ignored", name)
    if not settings.endpoints:
        log.warning("SALDOBOT_SMPP_URL is not set, so texts wait in the outbox")
    asyncio.run(_serve(settings))


def stop_on_signals() -> asyncio.Event:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


async def _serve(settings: Settings) -> None:
    stopping = stop_on_signals()
    async with run_service(settings):
        gc.freeze()  # or each full collection stalls everyone while it walks the loaded modules
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        await stopping.wait()
        log.info("Stopping")
