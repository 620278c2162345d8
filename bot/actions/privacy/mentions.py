"""Finds a number in free text, in any usual spelling, and replaces it with `[erased]`."""

import json
import re
from typing import Any, NamedTuple

import phonenumbers

from bot.dialogue.wording.names import for_sms
from bot.ledger.clock import real_time
from bot.values.instants import MINUTE
from storage.engine.database import Connection
from storage.records import Line, without_accents
from storage.tables.lines import followers, lines
from storage.tables.outbox import texts
from storage.tables.privacy import mentions
from storage.tables.privacy.erasures import ERASED
from storage.tables.privacy.mentions import Redaction

_GAP = r"[\s()./\-\u2010-\u2015]{0,2}"
_LONGEST_TRANSACTION = MINUTE  # a text newer than this may not be committed yet
_MOST_FOLLOWED = 20  # of a contact's lines. A company's others have the same owner


async def find_mentions(
    db: Connection,
    column: mentions.TextColumn,
    msisdn: str,
    name: str | None = None,
    **given: object,
) -> list[Redaction]:
    """With the line's `name`, every text is read, since people write a name in many ways."""
    number = phonenumbers.parse(msisdn)
    digits = str(number.national_number)
    prefix = rf"(?:(?:\+|00)?{number.country_code}{_GAP})?(?:0{_GAP})?"
    spelling = re.compile(rf"(?<![0-9]){prefix}{_GAP.join(digits)}(?![0-9])")

    pattern = f"%{'%'.join(digits)}%"
    if name:
        names = "|".join(map(re.escape, {name, without_accents(name), for_sms(name) or name}))
        spelling, pattern = re.compile(rf"{spelling.pattern}|(?i:(?<!\w)(?:{names})(?!\w))"), "%"

    found = []
    for key, text in await column.search(db, pattern, number=msisdn, **given):
        value = json.loads(text) if column.is_json else text
        if (redacted := _redact(value, spelling)) != value:
            found.append(Redaction(key, text, json.dumps(redacted) if column.is_json else redacted))
    return found


async def family_of(db: Connection, msisdn: str, line: Line | None) -> dict[str, str | None]:
    """The numbers whose texts may mention this one, each with the name by which it knows it.

    They are its line's owners and contacts, past and present, and the people of the lines that it
    is a contact of.
    """
    rows = await followers.page(db, msisdn, _MOST_FOLLOWED)
    followed = await lines.read_in_order(db, [row.msisdn for row in rows])
    family = dict.fromkeys(n for each in followed for n in (each.msisdn, *each.followers))
    told = [*await texts.told_about(db, msisdn), *(line.followers if line else ())]
    family |= dict.fromkeys(told, line.name if line else None)
    return {number: name for number, name in family.items() if number != msisdn}


class OwnersTexts(NamedTuple):
    """Mentions of a line in an owner's or a contact's texts whose sequence is up to `until`."""

    owner: str
    until: int
    found: dict[mentions.TextColumn, list[Redaction]]


async def search_owners_texts(
    db: Connection, msisdn: str, owner: str, since: int, name: str | None = None
) -> OwnersTexts:
    until = real_time() - _LONGEST_TRANSACTION
    found = {
        column: await find_mentions(db, column, msisdn, name, owner=owner, since=since)
        for column in mentions.OWNERS_TEXTS
    }
    return OwnersTexts(owner, until, found)


def _redact(value: Any, spelling: re.Pattern[str]) -> Any:
    if isinstance(value, dict):
        return {name: _redact(each, spelling) for name, each in value.items()}
    if isinstance(value, list):
        return [_redact(each, spelling) for each in value]
    return spelling.sub(ERASED, value) if isinstance(value, str) else value
