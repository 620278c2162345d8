"""Whether the single sign-on provider answers."""

from bot.cli.running.checks.verdicts import tell
from bot.console.sign_on.provider import Provider, ProviderError
from bot.ledger.context import Context


async def check_sign_on(context: Context) -> bool:
    if not context.settings.oidc_issuer:
        return True
    try:
        found = await Provider(context.settings).discover()
    except ProviderError as error:
        return tell("FAULT", "sign-on", str(error))
    return tell("ok", "sign-on", f"{found['issuer']} answers; sign in once to try the secret")
