"""Finds a number in free text, in any usual spelling, and replaces it with `[erased]`."""

import json
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import phonenumbers

from bot.actions.lines.earlier_details import earlier_details
from bot.dialogue.wording.names import for_sms
from bot.ledger.clock import real_time
from bot.values.instants import MINUTE
from storage.engine.database import Connection
from storage.records import Line, without_accents
from storage.tables.lines import followers, lines, number_assignments
from storage.tables.lines.followers import FollowerRow
from storage.tables.outbox import texts
from storage.tables.privacy import mentions
from storage.tables.privacy.erasures import ERASED
from storage.tables.privacy.mentions import Redaction

_GAP = r"[\s()./\-\u2010-\u2015]{0,2}"
_LONGEST_TRANSACTION = MINUTE  # a text newer than this may not be committed yet
MOST_FOLLOWED = 20  # how many of a contact's lines are searched in the erasure's own transaction


async def find_mentions(
    db: Connection,
    column: mentions.TextColumn,
    msisdn: str,
    names: Collection[str] = (),
    **given: object,
) -> list[Redaction]:
    """With the line's `names`, every text is read, since people write a name in many ways."""
    number = phonenumbers.parse(msisdn)
    digits = str(number.national_number)
    prefix = rf"(?:(?:\+|00)?{number.country_code}{_GAP})?(?:0{_GAP})?"
    spelling = re.compile(rf"(?<![0-9]){prefix}{_GAP.join(digits)}(?![0-9])")

    pattern = f"%{'%'.join(digits)}%"
    if names:
        forms = {form for n in names for form in (n, without_accents(n), for_sms(n)) if form}
        # The longest first, or "Emma" would leave half of "Emma Virta".
        any_name = "|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
        spelling = re.compile(rf"{spelling.pattern}|(?i:(?<!\w)(?:{any_name})(?!\w))")
        pattern = "%"

    found = []
    for key, text in await column.search(db, pattern, number=msisdn, **given):
        value = json.loads(text) if column.is_json else text
        if (redacted := _redact(value, spelling)) != value:
            found.append(Redaction(key, text, json.dumps(redacted) if column.is_json else redacted))
    return found


async def family_of(db: Connection, msisdn: str, line: Line | None) -> dict[str, Collection[str]]:
    """The numbers whose texts may mention this one, each with the names by which it knows it.

    They are its line's owners and contacts, past and present, and the people of the first lines
    that it is a contact of.
    """
    followed = await followers.page(db, msisdn, MOST_FOLLOWED)
    family: dict[str, Collection[str]] = dict.fromkeys(await people_of(db, followed), ())
    names, earlier_followers = await earlier_details(db, msisdn)
    if line and line.name:
        names.add(line.name)
    told = [
        *await texts.told_about(db, msisdn),
        *earlier_followers,
        *(line.followers if line else ()),
    ]
    family |= dict.fromkeys(told, names)
    return {number: known for number, known in family.items() if number not in (msisdn, ERASED)}


async def people_of(db: Connection, rows: Collection[FollowerRow]) -> list[str]:
    """The numbers of these lines, and of their owners and contacts."""
    found = await lines.read_in_order(db, [row.msisdn for row in rows])
    return [number for line in found for number in (line.msisdn, *line.followers)]


async def is_reused(db: Connection, earlier: str, msisdn: str) -> bool:
    """Whether someone else has had this line's earlier number since.

    A mention of it may then mean them, and so stays.
    """
    last = (await number_assignments.of_numbers(db, [earlier]))[-1]
    return last.line != msisdn or bool(await lines.read(db, [earlier]))


class OwnersTexts(NamedTuple):
    """Mentions of a line in an owner's or a contact's texts whose sequence is up to `until`."""

    owner: str
    until: int
    found: dict[mentions.TextColumn, list[Redaction]]


async def search_owners_texts(
    db: Connection, msisdn: str, owner: str, since: int, names: Collection[str] = ()
) -> OwnersTexts:
    until = real_time() - _LONGEST_TRANSACTION
    found = {
        column: await find_mentions(db, column, msisdn, names, owner=owner, since=since)
        for column in mentions.OWNERS_TEXTS
    }
    return OwnersTexts(owner, until, found)


def _redact(value: Any, spelling: re.Pattern[str]) -> Any:
    if isinstance(value, dict):
        return {name: _redact(each, spelling) for name, each in value.items()}
    if isinstance(value, list):
        return [_redact(each, spelling) for each in value]
    return spelling.sub(ERASED, value) if isinstance(value, str) else value
