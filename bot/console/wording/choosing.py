"""Which language a page is in."""

import re
from collections.abc import Collection

from bot.console.wording.catalogs import ENGLISH

_RANGE = re.compile(r"\s*([a-z]{1,8})[a-z0-9_-]*\s*(?:;\s*q\s*=\s*([01](?:\.[0-9]*)?)\s*)?")
_MOST_RANGES = 32


def choose_language(offered: Collection[str], chosen: str | None, accept_language: str) -> str:
    """The user's choice, else the browser's most wanted (RFC 9110, 12.5.4), else English."""
    if chosen and chosen in offered:
        return chosen
    ranges = map(_RANGE.fullmatch, accept_language.lower().split(",")[:_MOST_RANGES])
    wanted = [(each[1], float(each[2] or 1)) for each in ranges if each and each[1] in offered]
    code, weight = max(wanted, key=lambda each: each[1], default=(ENGLISH, 0.0))
    return code if weight else ENGLISH
