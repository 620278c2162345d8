"""Opens the database and starts a ledger on it, for the service or for a command."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from bot.config.plan_files import PlanError
from bot.config.settings import Settings
from bot.ledger.clock import LONGEST_STEP, SYSTEM_CLOCK, adopt_clock, wall_time
from bot.ledger.clock_skew import skew_at_start, skew_seen_by_command
from bot.ledger.context import Context
from bot.ledger.ledger import Ledger
from bot.limits.caps.cap import Cap
from storage.engine.database import Database, StorageError
from storage.tables import clock, meta, served_caps
from storage.tables.lines import lines
from storage.upkeep.opening import open_database


@asynccontextmanager
async def open_ledger(
    settings: Settings, *, create: bool = True, serving: bool = False
) -> AsyncIterator[Ledger]:
    context = Context.of(settings)
    database = await open_database(settings.database_url.get_secret_value(), create=create)
    try:
        await require_plans(database, context)
        await adopt_clock(database, settings)
        if not serving:
            context = await _with_served_caps(database, context)
            context = await _with_served_shadow(database, context)
        ledger = Ledger(database, context)
        if serving:
            SYSTEM_CLOCK.believe()
        async with database.read() as db:
            find_skew = skew_at_start if serving else skew_seen_by_command
            ledger.clock_skew = await find_skew(db, settings)
        working = asyncio.create_task(ledger.run())
        try:
            yield ledger
        finally:
            ledger.stop()
            await working
        if ledger.has_written and not serving and settings.test_clock is None:
            with suppress(StorageError):  # the command's own work is done
                await _note_time(database)
    finally:
        await database.close()


async def _note_time(database: Database) -> None:
    async with database.transaction() as db:
        await clock.note_time(db, now := wall_time())
        # Forget a crashed service's heartbeat, or every later command would wait for the next.
        if (await clock.heartbeat(db) or now) < now - LONGEST_STEP:
            await clock.note_heartbeat(db, None)


async def _with_served_caps(database: Database, context: Context) -> Context:
    """Add the caps that the running service has and this command's settings lack.

    Otherwise the command would not count records in those caps, or would leave their stops on.
    """
    async with database.read() as db:
        served = await served_caps.read(db)
    lacking = sorted(served.keys() - context.rules.caps.keys())
    caps = [Cap.model_validate_json(served[name]) for name in lacking]
    return Context.of(context.settings, caps) if caps else context


async def _with_served_shadow(database: Database, context: Context) -> Context:
    """A command follows the service's shadow mode. Its own setting counts only before a start.

    Otherwise a command could send texts during a shadow run, or a setting left in a shell could
    keep real bars from the network afterwards.
    """
    async with database.read() as db:
        stored = await meta.get(db, meta.SHADOW)
    if stored is None:
        if context.settings.shadow:
            async with database.transaction() as db:
                await meta.put(db, meta.SHADOW, 1)
        return context
    return replace(context, settings=context.settings.model_copy(update={"shadow": bool(stored)}))


async def require_plans(database: Database, context: Context) -> None:
    async with database.read() as db:
        missing = await lines.plans_in_use(db) - context.rules.plans.keys()
    if missing:
        raise PlanError(
            f"lines use the plan {', '.join(sorted(missing))}, which no file defines; "
            "put its file back in SALDOBOT_PLANS_DIR"
        )
