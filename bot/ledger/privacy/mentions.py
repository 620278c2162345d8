"""A number in other people's rows: as their owner, or in someone's own words and spelling."""

import json
import re
from typing import NamedTuple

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

    def redact(value: object) -> object:
        return spelling.sub(ERASED, value) if isinstance(value, str) else value

    found = []
    for key, text in await place.search(db, f"%{'%'.join(digits)}%", number=msisdn, **given):
        if place is mentions.EVENT_DATA:
            data = {name: redact(value) for name, value in json.loads(text).items()}
            redacted = json.dumps(data, separators=(",", ":"))
        else:
            redacted = str(redact(text))
        if redacted != text:
            found.append(Redaction(key, text, redacted))
    return found
