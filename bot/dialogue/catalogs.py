"""Loads every language from locales/ and the operator's own folder, and reports faults in them."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial, reduce
from importlib.resources.abc import Traversable
from pathlib import Path

from pydantic import ValidationError

from bot.dialogue.language import NEWER_ACTIONS, Conventions, Language, letters
from bot.dialogue.locale_files import (
    CatalogError,
    folders,
    layers,
    overlaid,
    read_catalog,
    read_table,
)
from bot.dialogue.reading.classifier import read_concepts
from bot.dialogue.reading.examples import read_examples
from bot.dialogue.reading.expressions import read_expressions
from bot.dialogue.reading.roles import read_roles
from bot.values.validation import describe

SHORT, SHORTEST = ".short", ".shortest"

_REFERENCE = "en"
_CATALOG, _CONVENTIONS = "messages.po", "language.toml"
_PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
_Files = tuple[Traversable, ...]


def available_languages(own: Path | None = None) -> tuple[str, ...]:
    """The languages' codes, in menu order."""
    return tuple(_read(own)[0])


def check_catalogs(own: Path | None = None) -> list[str]:
    return list(_read(own)[1])


def load_languages(own: Path | None = None) -> Mapping[str, Language]:
    languages, faults = _read(own)
    if faults:
        raise CatalogError("\n".join(faults))
    return languages


def full_form(key: str) -> str:
    """The key without its .short or .shortest ending."""
    return key.rpartition(".")[0] if key.endswith((SHORT, SHORTEST)) else key


@cache
def _read(own: Path | None) -> tuple[dict[str, Language], list[str]]:
    found: dict[str, Language] = {}
    faults: list[str] = []
    for code, folder in {folder.name: folder for folder in folders(own)}.items():
        tables, catalogs = layers(code, _CONVENTIONS, own), layers(code, _CATALOG, own)
        if tables or catalogs:
            try:
                conventions = _read_conventions(tables or [folder / _CONVENTIONS])
                wording = _read_wording(catalogs or [folder / _CATALOG])
                found[code] = Language(conventions, *wording, *_sentence_files(code, own))
            except CatalogError as error:
                faults += str(error).splitlines()
    faults += _keyword_clashes(found, own)
    return dict(sorted(found.items(), key=lambda item: item[1].conventions.position)), faults


def _sentence_files(code: str, own: Path | None) -> tuple[_Files, _Files, _Files, _Files]:
    def checked(name: str, read: Callable[[Traversable], Iterator[object]]) -> _Files:
        """Reads the operator's file now, to report its faults at start. Tests check ours."""
        found = layers(code, name, own)
        for file in found[len(layers(code, name, None)) :]:
            list(read(file))
        return tuple(found)

    return (
        checked("phrases.txt", partial(read_examples, code)),
        checked("wishes.toml", read_roles),
        checked("notions.toml", read_concepts),
        checked("expressions.toml", read_expressions),
    )


def _read_conventions(files: list[Traversable]) -> Conventions:
    try:
        return Conventions.model_validate(reduce(overlaid, map(read_table, files)))
    except ValidationError as error:
        faults = (f"{files[-1]}: {fault}" for fault in describe(error))
        raise CatalogError("\n".join(faults)) from None


def _read_wording(files: list[Traversable]) -> tuple[dict[str, str], tuple[str, ...]]:
    """The sentences, and the keys that fall back to English because they are not translated.

    A missing key is not a fault, because a new release may add keys.
    """
    messages: dict[str, str] = {}
    for file in files:
        read = _reference() if file == _reference_file() else read_catalog(file)
        if faults := [f"{file}: {fault}" for fault in _wording_faults(read)]:
            raise CatalogError("\n".join(faults))
        changed = {key: text for key, text in read.items() if messages.get(key) != text}
        # Drop the built-in short variants of a changed sentence, or they would replace it.
        kept = {key: text for key, text in messages.items() if full_form(key) not in changed}
        messages = kept | changed
    if "language.name" not in messages:
        raise CatalogError(f"{files[-1]}: language.name: not translated")
    missing = tuple(key for key in _reference() if key == full_form(key) and key not in messages)
    english = {key: text for key, text in _reference().items() if full_form(key) in missing}
    return english | messages, missing


def _reference_file() -> Traversable:
    return layers(_REFERENCE, _CATALOG, None)[0]


@cache
def _reference() -> dict[str, str]:
    return read_catalog(_reference_file())


def _wording_faults(messages: Mapping[str, str]) -> Iterator[str]:
    reference = _reference()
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


def _keyword_clashes(languages: Mapping[str, Language], own: Path | None) -> Iterator[str]:
    first_use: dict[str, tuple[str, str]] = {}
    # The built-in keywords first, so that a clash is reported in the operator's file.
    for known, folder in (*([(_read(None)[0], None)] if own else []), (languages, own)):
        for code, language in known.items():
            for action, keywords in language.conventions.commands.items():
                for keyword in keywords:
                    meaning, where = first_use.setdefault(letters(keyword), (action, code))
                    is_overridden = folder is not None and NEWER_ACTIONS & {meaning, action}
                    if meaning != action and not is_overridden:
                        clash = f"commands.{action}: {keyword} means {meaning} in {where}"
                        yield f"{layers(code, _CONVENTIONS, folder)[-1]}: {clash}"
