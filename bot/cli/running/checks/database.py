"""Whether the service could run on the database."""

import os
from pathlib import Path

from bot.actions.lines.old_voids import bars_in_doubt
from bot.cli.running.checks.verdicts import tell
from bot.cli.running.checks.webhooks import check_webhooks
from bot.ledger.clock import require_clock
from bot.ledger.clock_doubt import doubt_of_command
from bot.ledger.context import Context
from bot.ledger.opening import require_plans
from storage.engine.database import StorageError
from storage.upkeep.migrate import sqlite_revision
from storage.upkeep.opening import open_database, require_postgres_extra, sqlite_path
from storage.upkeep.revisions import REVISIONS


async def check_database(context: Context) -> bool:
    url = context.settings.database_url.get_secret_value()
    path = sqlite_path(url)
    try:
        if path and not _is_there_to_write(path.absolute()):
            await check_webhooks(context.settings, None)
            return tell("ok", "database", f"{path.absolute()} will be created at start")
        if (sqlite_revision(path) if path else await _postgres_revision(url)) != REVISIONS[-1]:
            await check_webhooks(context.settings, None)
            return tell("ok", "database", "reachable, and will be migrated at start")
        database = await open_database(url)
        try:
            await require_plans(database, context)
            await require_clock(database, context.settings)
            async with database.read() as db:
                await check_webhooks(context.settings, db)
                for msisdn in await bars_in_doubt(db):
                    tell("note", "upgrade", f"{msisdn} may be barred only by a voided record")
                if doubt := await doubt_of_command(db, context.settings):
                    return tell("FAULT", "clock", doubt.cause)
        finally:
            await database.close()
    except StorageError as error:
        return tell("FAULT", "database", str(error))
    return tell("ok", "database", "reachable, with this release's schema")


def _is_there_to_write(path: Path) -> bool:
    """False if the file is yet to be made. The write-ahead log needs the folder too."""
    if not os.path.isdir(path.parent):  # noqa: PTH112  Path's own raises if it may not look
        raise StorageError(f"the folder {path.parent} does not exist, or cannot be entered")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise StorageError(f"this user cannot write to the folder {path.parent}")
    if path.exists() and not os.access(path, os.R_OK | os.W_OK):
        raise StorageError(f"this user cannot write to {path}")
    return path.exists()


async def _postgres_revision(url: str) -> str | None:
    require_postgres_extra()
    from storage.engine.postgres_hosts import Hosts
    from storage.upkeep.postgres_survey import survey

    found = await survey(Hosts(url))
    for note in found.notes:
        tell("note", "database", note)
    if found.faults:
        raise StorageError("; ".join(found.faults))
    return found.revision
