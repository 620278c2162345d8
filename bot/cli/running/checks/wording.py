"""Whether every language has its texts, and they fit."""

from bot.cli.running.checks.verdicts import tell
from bot.config.settings import Settings
from bot.dialogue.catalogs import available_languages, check_catalogs


def check_wording(settings: Settings) -> bool:
    faults = check_catalogs()
    for fault in faults:
        tell("FAULT", "catalogs", fault)
    return not faults and tell("ok", "catalogs", ", ".join(available_languages()))
