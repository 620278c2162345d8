"""saldobot check"""

import asyncio

import click

from bot.config.settings import Settings, load_settings, unknown_variables
from bot.dialogue.catalogs import available_languages, check_catalogs
from bot.ledger.clock import require_clock
from bot.ledger.context import Context
from bot.ledger.opening import require_plans
from bot.smpp.probe import probe
from storage.engine.database import StorageError
from storage.upkeep.opening import is_current, open_database, sqlite_path

_SHORTEST_SECRET = 16
_COLOURS = {"ok": "green", "note": "yellow", "FAULT": "red"}


def _tell(verdict: str, subject: str, message: str) -> bool:
    click.echo(f"{click.style(f'{verdict:<6}', fg=_COLOURS[verdict])}{subject}: {message}")
    return verdict != "FAULT"


@click.command()
def check() -> None:
    """Check the settings, plans, catalogs and database, and try a bind to the SMSC.

    Changes nothing. Exits with 2 for a wrong setting or plan, and 1 for any other fault.
    """
    settings = load_settings()
    _check_settings(settings)
    if faults := check_catalogs():
        for fault in faults:
            _tell("FAULT", "catalogs", fault)
        raise SystemExit(1)
    _tell("ok", "catalogs", ", ".join(available_languages()))
    context = Context.of(settings)
    _tell("ok", "plans", ", ".join(context.rules.plans))
    passed = [asyncio.run(_check_database(context)), asyncio.run(_check_smsc(settings))]
    if not all(passed):
        raise SystemExit(1)


def _check_settings(settings: Settings) -> None:
    _tell("ok", "settings", "all valid")
    for name in unknown_variables():
        _tell("note", "settings", f"{name} is not a setting, and is ignored")
    for name, token in (("API", settings.api_token), ("USSD", settings.ussd_token)):
        if token and len(token) < _SHORTEST_SECRET:
            _tell("note", "settings", f"SALDOBOT_{name}_TOKEN is short enough to be guessed")
    if not settings.webhook_url:
        _tell("note", "settings", "with no SALDOBOT_WEBHOOK_URL, the network must pull its bars")


async def _check_database(context: Context) -> bool:
    url = context.settings.database_url.get_secret_value()
    if (path := sqlite_path(url)) and not path.exists():
        if not path.parent.is_dir():
            return _tell("FAULT", "database", f"the folder {path.parent} does not exist")
        return _tell("ok", "database", f"{path} will be created at start")
    try:
        if not await is_current(url):
            return _tell("ok", "database", "reachable, and will be migrated at start")
        database = await open_database(url)
        try:
            await require_plans(database, context)
            await require_clock(database, context.settings)
        finally:
            await database.close()
    except StorageError as error:
        return _tell("FAULT", "database", str(error))
    return _tell("ok", "database", "reachable, with this release's schema")


async def _check_smsc(settings: Settings) -> bool:
    if not settings.endpoints:
        return _tell("note", "SMSC", "SALDOBOT_SMPP_URL is not set, so texts would wait")
    results = await probe(settings)
    for result in results:
        _tell("ok" if result.ok else "FAULT", f"SMSC {result.address}", result.message)
    return all(result.ok for result in results)
