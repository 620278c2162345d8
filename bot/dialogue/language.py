"""What a language's folder holds."""

import unicodedata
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
    "yes",
    "no",
    "stop",
    "start",
]
# A language that was written before these commands still loads; the English keywords serve it.
_MAY_BE_UNNAMED = ("care", "continue")


def fold(text: str) -> str:
    """Drop what typing gets wrong most often: case, accents and invisible characters."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFD", text.casefold())
    return "".join(char for char in decomposed if unicodedata.category(char) not in ("Mn", "Cf"))


def letters(text: str) -> str:
    """The form in which keywords are compared."""
    return "".join(filter(str.isalpha, fold(text)))


def _has_letters(word: str) -> str:
    if not letters(word):
        raise ValueError("must hold a letter")
    return word


WordList = tuple[Annotated[str, AfterValidator(_has_letters)], ...]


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
    conventions: Conventions
    messages: dict[str, str]
    untranslated: tuple[str, ...] = ()  # keys whose message is the English one
