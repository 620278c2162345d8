"""A trial bind to each SMSC."""

from bot.cli.running.checks.verdicts import tell
from bot.ledger.context import Context
from bot.smpp.probe import probe


async def check_smsc(context: Context) -> bool:
    if not context.settings.endpoints:
        return tell("note", "SMSC", "SALDOBOT_SMPP_URL is not set, so texts would wait")
    results = await probe(context.settings)
    for result in results:
        tell("ok" if result.ok else "FAULT", f"SMSC {result.address}", result.message)
    return all(result.ok for result in results)
