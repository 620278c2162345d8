"""Settings that are valid, but perhaps not what was meant."""

from bot.cli.running.checks.verdicts import tell
from bot.config.settings import Settings, platform_warnings, unknown_variables

_SHORTEST_SECRET = 16


def check_settings(settings: Settings) -> None:
    tell("ok", "settings", "all valid")
    for warning in platform_warnings():
        tell("note", "settings", warning)
    for name in unknown_variables():
        tell("note", "settings", f"{name} is not a setting, and is ignored")
    for name, token in (("API", settings.api_token), ("USSD", settings.ussd_token)):
        if token and len(token) < _SHORTEST_SECRET:
            tell("note", "settings", f"SALDOBOT_{name}_TOKEN is short enough to be guessed")
