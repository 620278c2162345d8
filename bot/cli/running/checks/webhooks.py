"""Whether bars will reach the network."""

from bot.actions.webhooks.signing import short_secret_warning
from bot.actions.webhooks.standing import one_sided, standings
from bot.cli.running.checks.verdicts import tell
from bot.config.settings import Settings
from bot.values.plurals import counted
from storage.engine.database import Connection


async def check_webhooks(settings: Settings, db: Connection | None) -> None:
    """`db` is None if the database is yet to be made or migrated, and so has no endpoints."""
    found = await standings(db, settings, with_default=bool(settings.webhook_url)) if db else []
    for each in found:
        if each.last_error:
            waiting = counted(each.waiting, "event")
            tell(
                "note", "webhooks", f"{each.name} fails, with {waiting} waiting: {each.last_error}"
            )
        if warning := one_sided(each.name, each.types):
            tell("note", "webhooks", warning)
    if not (settings.webhook_url or any("bar.set" in (e.types or ["bar.set"]) for e in found)):
        pulling = "and no added endpoint for bar.set, the network must pull its bars"
        tell("note", "webhooks", f"with no SALDOBOT_WEBHOOK_URL {pulling}")
    if warning := short_secret_warning(settings):
        tell("note", "webhooks", warning)
