"""Loads each language's wishes.toml, which gives words their role in a request for a change."""

import re
from collections.abc import Collection, Iterator
from importlib.resources.abc import Traversable
from itertools import islice, product
from typing import Literal, cast, get_args

from bot.dialogue.language import Action, Language, fold
from bot.dialogue.locale_files import CatalogError, read_listings
from bot.dialogue.reading.examples import words_of

# locales/en/wishes.toml explains each.
WordRole = Literal[
    "filler", "thanks", "fine", "break", "because", "reason", "aside", "foreign",
    "limit", "service", "marketing", "messages", "ban", "language", "name", "traffic", "it",
    "want", "unwant", "do", "set", "remove", "cease", "forbid", "opt_out", "opt_in", "allow",
    "send", "receive", "speak", "go_on", "be",
    "not", "more", "again", "on", "off", "to", "from", "from_before", "old", "later", "currency",
    "amount", "unknown", "up", "down", "set_done", "up_done", "down_done", "remove_done",
    "unwant_more", "too_low", "too_high", "extra", "add", "by", "for_now", "this_period",
    "up_unclear", "opener", "but", "question", "cap_at", "contact", "how", "protest", "opted_out",
    "trouble",
]  # fmt: skip
Phrase = tuple[str, ...]

_LISTED = set(get_args(WordRole)) - {"name", "amount", "unknown"}
_CHOICE = re.compile(r"\{([^{}]*)\}")
_STEM = re.compile(r"[^\W_0-9]{4,}\*")
_MOST_FORMS = 5000
_OF_KEYWORD: dict[Action, WordRole] = {
    "limit": "limit",
    "remove": "remove",
    "language": "language",
    "stop": "cease",
    "start": "allow",
    "continue": "go_on",
    "extra": "extra",
}


def roles_of(language: Language) -> dict[Phrase, WordRole]:
    """A language without a wishes.toml still has its keywords and polite words."""
    conventions = language.conventions
    listed: list[tuple[WordRole, tuple[str, ...]]] = [
        ("filler", conventions.polite),
        ("currency", conventions.currency),
        ("marketing", conventions.marketing_words),
    ]
    for table in (conventions.commands, conventions.inflections):
        listed += [(role, table.get(action, ())) for action, role in _OF_KEYWORD.items()]
    roles = {words_of(fold(word)): role for role, words in listed for word in words}
    for file in language.intent_files:
        roles.update(read_roles(file))
    return roles


def read_roles(file: Traversable) -> Iterator[tuple[Phrase, WordRole]]:
    return cast(Iterator[tuple[Phrase, WordRole]], read_phrases(file, _LISTED))


def read_phrases(file: Traversable, keys: Collection[str]) -> Iterator[tuple[Phrase, str]]:
    """Every form of every entry in a file like wishes.toml, with its key."""
    for key, entry in read_listings(file):
        if key not in keys:
            raise CatalogError(f"{file}: {key}: no such key")
        if not (forms := _forms(fold(entry))):
            raise CatalogError(f"{file}: {key}: {entry}: not a word such as limit{{|s}}")
        yield from ((form, key) for form in forms)


def _forms(entry: str) -> list[Phrase]:
    """Expands raja{|n|a} to raja, rajan and rajaa. Returns nothing for a faulty entry.

    A stem, such as matk*, keeps its star.
    """
    parts = [part.split("|") for part in _CHOICE.split(entry)]
    forms = list(islice(map("".join, product(*parts)), _MOST_FORMS + 1))
    phrases = [(form,) if _STEM.fullmatch(form) else words_of(form) for form in forms]
    is_sound = all(phrases) and len(forms) <= _MOST_FORMS and not set("{}") & set(forms[0])
    return phrases if is_sound else []
