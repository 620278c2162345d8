"""From settings to a running ledger."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bot.config.plan_files import PlanError
from bot.config.settings import Settings
from bot.ledger.clock import adopt_clock
from bot.ledger.context import Context
from bot.ledger.ledger import Ledger
from storage.engine.database import Database
from storage.tables.lines import lines
from storage.upkeep.opening import open_database


@asynccontextmanager
async def open_ledger(settings: Settings, *, create: bool = True) -> AsyncIterator[Ledger]:
    context = Context.of(settings)
    database = await open_database(settings.database_url.get_secret_value(), create=create)
    try:
        await require_plans(database, context)
        await adopt_clock(database, settings)
        ledger = Ledger(database, context)
        working = asyncio.create_task(ledger.run())
        try:
            yield ledger
        finally:
            ledger.stop()
            await working
    finally:
        await database.close()


async def require_plans(database: Database, context: Context) -> None:
    async with database.read() as db:
        missing = await lines.plans_in_use(db) - context.rules.plans.keys()
    if missing:
        raise PlanError(
            f"lines use the plan {', '.join(sorted(missing))}, which no file defines; "
            "put its file back in SALDOBOT_PLANS_DIR"
        )
