"""The data of one language (its language.toml and catalog), and how typed words are compared."""

import re
import unicodedata
from decimal import Decimal
from importlib.resources.abc import Traversable
from typing import Annotated, Literal, NamedTuple, get_args

from babel import Locale, UnknownLocaleError
from babel.dates import match_skeleton
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Action = Literal[
    "balance",
    "limit",
    "details",
    "remove",
    "unbar",
    "language",
    "help",
    "care",
    "continue",
    "extra",
    "lines",
    "name",
    "yes",
    "no",
    "stop",
    "start",
]
# An operator's language may be older than these commands. It still loads, and the built-in
# languages' keywords work for it.
_MAY_BE_UNNAMED = ("care", "continue", "extra", "lines", "name")
# An operator may have given one of these commands' keywords another meaning first. Theirs wins.
NEWER_ACTIONS = frozenset(("extra", "lines", "name"))
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def fold(text: str) -> str:
    """Removes the differences that typing makes: case, accents and invisible characters."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFD", text.casefold())
    return _NOT_ASCII.sub(_visible, decomposed)


def _visible(char: re.Match[str]) -> str:
    return "" if unicodedata.category(char[0]) in ("Mn", "Cf") else char[0]


def letters(text: str) -> str:
    """Only the letters, folded. Keywords are compared in this form."""
    return "".join(filter(str.isalpha, fold(text)))


def _has_letters(word: str) -> str:
    if not letters(word):
        raise ValueError("must hold a letter")
    return word


Word = Annotated[str, AfterValidator(_has_letters)]
WordList = tuple[Word, ...]


class Conventions(BaseModel):
    """The file language.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    locale: str
    day_skeleton: str
    position: int = Field(strict=True)
    polite: WordList
    currency: WordList
    negations: WordList
    signatures: WordList
    bar_words: WordList
    marketing_words: WordList = ()
    weak_signatures: WordList = ()
    signature_words: WordList = ()
    yes: WordList = ()
    no: WordList = ()
    acknowledgements: WordList = ()
    unsubscribes: WordList = ()
    opt_outs: WordList = ()
    cancels: WordList = ()
    not_amounts: WordList = ()
    name_endings: WordList = ()
    other_people: WordList = ()
    numerals: dict[Word, Annotated[Decimal, Field(gt=0, le=1000)]] = {}
    commands: dict[Action, WordList]
    inflections: dict[Action, WordList] = {}
    languages: dict[str, WordList]

    @field_validator("locale")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            Locale.parse(name)
        except (UnknownLocaleError, ValueError):
            raise ValueError("not a locale such as fi_FI") from None
        return name

    @field_validator("day_skeleton")
    @classmethod
    def _is_a_date(cls, skeleton: str, info: ValidationInfo) -> str:
        known = Locale.parse(info.data.get("locale", "en")).datetime_skeletons
        if not set(skeleton) <= set("yMEd") or not match_skeleton(skeleton, known):
            raise ValueError("not a date skeleton such as Md or MMMd")
        return skeleton

    @field_validator("commands")
    @classmethod
    def _are_all_named(cls, commands: dict[Action, WordList]) -> dict[Action, WordList]:
        needed = (action for action in get_args(Action) if action not in _MAY_BE_UNNAMED)
        if missing := [action for action in needed if not commands.get(action)]:
            raise ValueError(f"no keyword for {', '.join(missing)}")
        return commands


class Language(NamedTuple):
    """Everything that is loaded for one language."""

    conventions: Conventions
    messages: dict[str, str]
    untranslated: tuple[str, ...] = ()  # keys whose message is the English one
    phrase_files: tuple[Traversable, ...] = ()  # read only when a sentence comes
    intent_files: tuple[Traversable, ...] = ()
    concept_files: tuple[Traversable, ...] = ()
    expression_files: tuple[Traversable, ...] = ()
