"""A number in other people's rows: as their owner, or in someone's own words and spelling."""

import json
import re
from typing import Any, NamedTuple

import phonenumbers

from storage import mentions
from storage.database import Connection
from storage.erasures import ERASED

_GAP = r"[\s()./\-\u2010-\u2015]{0,2}"


class Redaction(NamedTuple):
    key: int
    text: str
    redacted: str


async def find_mentions(
    db: Connection, place: mentions.Place, msisdn: str, **given: object
) -> list[Redaction]:
    number = phonenumbers.parse(msisdn)
    digits = str(number.national_number)
    prefix = rf"(?:(?:\+|00)?{number.country_code}{_GAP})?(?:0{_GAP})?"
    spelling = re.compile(rf"(?<![0-9]){prefix}{_GAP.join(digits)}(?![0-9])")

    found = []
    for key, text in await place.search(db, f"%{'%'.join(digits)}%", number=msisdn, **given):
        value = json.loads(text) if place.is_json else text
        if (redacted := _redact(value, spelling)) != value:
            found.append(Redaction(key, text, json.dumps(redacted) if place.is_json else redacted))
    return found


def _redact(value: Any, spelling: re.Pattern[str]) -> Any:
    if isinstance(value, dict):
        return {name: _redact(each, spelling) for name, each in value.items()}
    if isinstance(value, list):
        return [_redact(each, spelling) for each in value]
    return spelling.sub(ERASED, value) if isinstance(value, str) else value
