"""Whether the service could run on the database."""

from bot.cli.running.checks.verdicts import tell
from bot.ledger.clock import require_clock
from bot.ledger.context import Context
from bot.ledger.opening import require_plans
from storage.engine.database import StorageError
from storage.upkeep.opening import is_current, open_database, sqlite_path


async def check_database(context: Context) -> bool:
    url = context.settings.database_url.get_secret_value()
    if (path := sqlite_path(url)) and not path.exists():
        if not path.parent.is_dir():
            return tell("FAULT", "database", f"the folder {path.parent} does not exist")
        return tell("ok", "database", f"{path} will be created at start")
    try:
        if not await is_current(url):
            return tell("ok", "database", "reachable, and will be migrated at start")
        database = await open_database(url)
        try:
            await require_plans(database, context)
            await require_clock(database, context.settings)
        finally:
            await database.close()
    except StorageError as error:
        return tell("FAULT", "database", str(error))
    return tell("ok", "database", "reachable, with this release's schema")
