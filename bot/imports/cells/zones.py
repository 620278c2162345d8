"""Recognises the names of time zones in headings, titles and cells."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

# When a heading or a title says "CET" of all the rows, it means summer time too.
_REGIONS = {
    "CET": "Europe/Stockholm",
    "CEST": "Europe/Stockholm",
    "EET": "Europe/Helsinki",
    "EEST": "Europe/Helsinki",
    "BST": "Europe/London",
    "EST": "America/New_York",
    "EDT": "America/New_York",
    "PST": "America/Los_Angeles",
    "PDT": "America/Los_Angeles",
}
IANA_NAME = (
    r"(?:Europe|America|Asia|Africa|Australia|Atlantic|Pacific|Indian|US)"
    r"(?:/[A-Za-z_]+(?:-[A-Za-z_]+)*){1,2}"
)
ZONE_NAME = re.compile(
    rf"""(?<![A-Za-z])(?:
        (?i:UTC|GMT|Zulu|(?:Coordinated\ )?Universal\ Time|Greenwich\ Mean\ Time)
            (?:\ ?(?P<sign>[+-])\ ?(?P<hours>1[0-4]|0?[0-9])
               (?::?(?P<minutes>[0-5][0-9]))?(?![0-9]))?
        | (?P<region>{"|".join(_REGIONS)}|{IANA_NAME}|Etc/(?:UTC|GMT(?:[+-][0-9]{{1,2}})?))
    )(?![A-Za-z])""",
    re.VERBOSE,
)


@lru_cache(maxsize=256)
def zone_called(text: str) -> tzinfo | None:
    """The zone of a text that is nothing but its name or its offset."""
    text = re.sub(r"^(?:Z$|(?=[+-]))", "UTC", text)
    name = ZONE_NAME.fullmatch(text)
    return named_zone(name) if name else None


def named_zone(name: re.Match[str]) -> tzinfo | None:
    """The zone of a match of `ZONE_NAME`, or None if there is no such zone."""
    if name["region"] in ("Etc/UTC", "Etc/GMT"):
        return UTC
    if region := name["region"]:
        try:
            return ZoneInfo(_REGIONS.get(region, region))
        except (KeyError, OSError, ValueError):
            return None
    if not name["sign"]:
        return UTC
    ahead = timedelta(hours=int(name["hours"]), minutes=int(name["minutes"] or 0))
    return timezone(-ahead if name["sign"] == "-" else ahead)
