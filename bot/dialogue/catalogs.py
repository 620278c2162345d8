"""Reads the languages from locales/, and finds their faults."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from io import StringIO
from pathlib import Path

from babel.messages.pofile import PoFileError, read_po
from pydantic import ValidationError

from bot.dialogue.language import Conventions, Language, letters
from bot.values.validation import describe

SHORT, SHORTEST = ".short", ".shortest"

_REFERENCE = "en"
_CATALOG, _CONVENTIONS = "messages.po", "language.toml"
_PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
_UNREADABLE = (OSError, ValueError, PoFileError)


class CatalogError(Exception):
    """A language's files are at fault. Each line of the message names a file and a key."""


def available_languages() -> tuple[str, ...]:
    """The languages' codes, in menu order."""
    return tuple(_read(None)[0])


def check_catalogs(folder: Path | None = None) -> list[str]:
    return list(_read(folder)[1])


def load_languages(folder: Path | None = None) -> Mapping[str, Language]:
    languages, faults = _read(folder)
    if faults:
        raise CatalogError("\n".join(faults))
    return languages


@cache
def _read(own: Path | None) -> tuple[dict[str, Language], list[str]]:
    root = own or files("locales")
    found: dict[str, Language] = {}
    faults: list[str] = []
    for folder in sorted(root.iterdir(), key=lambda entry: entry.name):
        if (folder / _CATALOG).is_file() or (folder / _CONVENTIONS).is_file():
            try:
                conventions = _read_conventions(folder / _CONVENTIONS)
                found[folder.name] = Language(conventions, _read_catalog(folder / _CATALOG))
            except CatalogError as error:
                faults += str(error).splitlines()
    if _REFERENCE not in found:
        return found, faults or [f"{root / _REFERENCE / _CATALOG}: missing"]
    for code, language in found.items():
        wrong = _wording_faults(language.messages, found[_REFERENCE].messages)
        faults += (f"{root / code / _CATALOG}: {fault}" for fault in wrong)
    faults += _keyword_clashes(root, found)
    return dict(sorted(found.items(), key=lambda item: item[1].conventions.position)), faults


def _read_conventions(file: Traversable) -> Conventions:
    try:
        return Conventions.model_validate(tomllib.loads(file.read_text("utf-8-sig")))
    except ValidationError as error:
        raise CatalogError("\n".join(f"{file}: {fault}" for fault in describe(error))) from None
    except _UNREADABLE as error:
        raise CatalogError(f"{file}: {_cause(error)}") from None


def _read_catalog(file: Traversable) -> dict[str, str]:
    try:
        catalog = read_po(StringIO(file.read_text("utf-8-sig")), abort_invalid=True)
    except _UNREADABLE as error:
        raise CatalogError(f"{file}: {_cause(error)}") from None
    # As in gettext, an empty or fuzzy translation is no translation.
    usable = (message for message in catalog if message.id and message.string and not message.fuzzy)
    return {str(message.id): str(message.string) for message in usable}


def _cause(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        return "not UTF-8; save it as UTF-8"
    return str(error.strerror if isinstance(error, OSError) else error)


def full_form(key: str) -> str:
    return key.rpartition(".")[0] if key.endswith((SHORT, SHORTEST)) else key


def _wording_faults(messages: Mapping[str, str], reference: Mapping[str, str]) -> Iterator[str]:
    for key in reference:
        if key == full_form(key) and key not in messages:
            yield f"{key}: not translated"
    for key, text in messages.items():
        if full_form(key) not in reference:
            yield f"{key}: no such key"
            continue
        expected = set(_PLACEHOLDER.findall(reference[full_form(key)]))
        used = set(_PLACEHOLDER.findall(text))
        if set(_PLACEHOLDER.sub("", text)) & set("{}"):
            yield f"{key}: a brace that is not part of a placeholder such as {{limit}}"
        yield from (f"{key}: unknown placeholder {{{name}}}" for name in sorted(used - expected))
        if key == full_form(key):
            yield from (f"{key}: lacks {{{name}}}" for name in sorted(expected - used))


def _keyword_clashes(root: Traversable, languages: Mapping[str, Language]) -> Iterator[str]:
    first_use: dict[str, tuple[str, str]] = {}
    for code, language in languages.items():
        for action, keywords in language.conventions.commands.items():
            for keyword in keywords:
                meaning, where = first_use.setdefault(letters(keyword), (action, code))
                if meaning != action:
                    clash = f"commands.{action}: {keyword} means {meaning} in {where}"
                    yield f"{root / code / _CONVENTIONS}: {clash}"
