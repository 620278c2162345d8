"""How a line is named in a text to its owner or a contact."""

import unicodedata
from typing import NamedTuple

from bot.sms.coding import first_non_gsm
from storage.records import Line, name_key, without_accents


class Follower(NamedTuple):
    """The reader of a text about someone else's line."""

    is_owner: bool = True
    can_use_name: bool = False  # in their command, the line's name would mean this line alone


OWNER = Follower()


def for_sms(name: str) -> str | None:
    """The name in the GSM alphabet, so that it never turns a text into UCS-2.

    It loses the accents and signs that the alphabet lacks. None if it would lose a letter.
    """
    chars = unicodedata.normalize("NFC", name)
    plain = "".join(without_accents(char) if first_non_gsm(char) else char for char in chars)
    written = " ".join("".join(" " if first_non_gsm(char) else char for char in plain).split())
    return written if written and name_key(written) == name_key(name) else None


def label(line: Line, number: str, follower: Follower) -> str:
    """The line in a list. `number` is its number, as it is written for people."""
    name = for_sms(line.name) if line.name else None
    if name is None:
        return number
    return name if follower.can_use_name else f"{number} ({name})"
