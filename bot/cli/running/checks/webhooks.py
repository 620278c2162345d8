"""Whether bars will reach the network."""

from bot.actions.webhooks.signing import short_secret_warning
from bot.cli.running.checks.verdicts import tell
from bot.ledger.context import Context


async def check_webhooks(context: Context) -> bool:
    if not context.settings.webhook_url:
        pulling = "the network must pull its bars, unless an added endpoint takes them"
        tell("note", "settings", f"with no SALDOBOT_WEBHOOK_URL, {pulling}")
    if warning := short_secret_warning(context.settings):
        tell("note", "settings", warning)
    return True
