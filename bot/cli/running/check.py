"""saldobot check"""

import asyncio

import click

from bot.cli.running.checks.caps import check_caps
from bot.cli.running.checks.database import check_database
from bot.cli.running.checks.feeds import check_feeds
from bot.cli.running.checks.settings import check_settings
from bot.cli.running.checks.sign_on import check_sign_on
from bot.cli.running.checks.smsc import check_smsc
from bot.cli.running.checks.verdicts import tell
from bot.cli.running.checks.wording import check_wording
from bot.config.settings import load_settings
from bot.ledger.context import Context

_SUBJECTS = (
    check_database,
    check_sign_on,
    check_smsc,
)


@click.command()
def check() -> None:
    """Check the settings, plans, caps, catalogs and database, and try a bind to the SMSC.

    Changes nothing. Exits with 2 for a wrong setting, plan or profile, else 1 for a fault.
    """
    settings = load_settings()
    check_settings(settings)
    if not check_wording(settings):
        raise SystemExit(1)
    context = Context.of(settings)
    tell("ok", "plans", ", ".join(context.rules.plans))
    check_caps(context)
    check_feeds(settings)
    passed = [asyncio.run(subject(context)) for subject in _SUBJECTS]
    if not all(passed):
        raise SystemExit(1)
