"""Whether bars will reach the network."""

from bot.cli.running.checks.verdicts import tell
from bot.ledger.context import Context


async def check_webhooks(context: Context) -> bool:
    if not context.settings.webhook_url:
        tell("note", "settings", "with no SALDOBOT_WEBHOOK_URL, the network must pull its bars")
    return True
