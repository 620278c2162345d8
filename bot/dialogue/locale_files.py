"""Finds and reads the files of a language: the built-in ones, and the operator's overrides."""

import tomllib
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from io import StringIO
from pathlib import Path
from typing import Any

from babel.messages.pofile import PoFileError, read_po

_UNREADABLE = (OSError, ValueError, PoFileError)


class CatalogError(Exception):
    """A language's files have faults. Each line of the message names a file and a key."""


def folders(own: Path | None) -> list[Traversable]:
    """Every language's folder by code, a built-in one before the operator's of that name."""
    roots = [files("locales"), *([own] if own else [])]
    found = (entry for root in roots for entry in root.iterdir() if entry.is_dir())
    visible = (entry for entry in found if not entry.name.startswith((".", "_")))
    return sorted(visible, key=lambda folder: folder.name)


def layers(code: str, name: str, own: Path | None) -> list[Traversable]:
    """The files of this name that a language has, if any. A later one overrides an earlier."""
    candidates = [files("locales") / code / name, *([own / code / name] if own else [])]
    return [file for file in candidates if file.is_file()]


def read_text(file: Traversable) -> str:
    try:
        return file.read_text("utf-8-sig")
    except _UNREADABLE as error:
        raise _unreadable(file, error) from None


def read_table(file: Traversable) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(file))
    except _UNREADABLE as error:
        raise _unreadable(file, error) from None


def read_listings(file: Traversable) -> Iterator[tuple[str, str]]:
    """Keys and entries, from a file whose values are text with commas or rows between entries."""
    for key, listing in read_table(file).items():
        if not isinstance(listing, str):
            raise CatalogError(f'{file}: {key}: must be text, as in {key} = "one, another"')
        entries = map(str.strip, listing.replace("\n", ",").split(","))
        yield from ((key, entry) for entry in entries if entry)


def read_catalog(file: Traversable) -> dict[str, str]:
    try:
        catalog = read_po(StringIO(read_text(file)), abort_invalid=True)
    except _UNREADABLE as error:
        raise _unreadable(file, error) from None
    # As in gettext, an empty or fuzzy translation is no translation.
    usable = (message for message in catalog if message.id and message.string and not message.fuzzy)
    return {str(message.id): str(message.string) for message in usable}


def overlaid(below: Any, above: Any) -> Any:
    """Applies an override. Tables merge by key, lists are joined, and other values are replaced.

    Lists are joined so that an override cannot remove a word that works.
    """
    if isinstance(below, dict) and isinstance(above, dict):
        return below | {key: overlaid(below.get(key), value) for key, value in above.items()}
    if isinstance(below, list) and isinstance(above, list):
        return [*above, *(item for item in below if item not in above)]
    return above


def _unreadable(file: Traversable, error: Exception) -> CatalogError:
    if isinstance(error, UnicodeDecodeError):
        return CatalogError(f"{file}: not UTF-8; save it as UTF-8")
    return CatalogError(f"{file}: {error.strerror if isinstance(error, OSError) else error}")
