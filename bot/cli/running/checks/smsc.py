"""A trial of each bind to the SMSC and to the USSD gateway."""

from bot.cli.running.checks.verdicts import tell
from bot.ledger.context import Context
from bot.smpp.probe import probe, probe_gateway


async def check_smsc(context: Context) -> bool:
    settings = context.settings
    if not settings.endpoints:
        tell("note", "SMSC", "SALDOBOT_SMPP_URL is not set, so texts would wait")
    results = {"SMSC": await probe(settings), "USSD gateway": await probe_gateway(settings)}
    passed = [
        tell("ok" if result.ok else "FAULT", f"{peer} {result.address}", result.message)
        for peer, of_peer in results.items()
        for result in of_peer
    ]
    return all(passed)
