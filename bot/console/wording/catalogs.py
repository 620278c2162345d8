"""Loads the console's translations from locales/<code>/console.po, and picks a page's language."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from gettext import c2py
from importlib.resources.abc import Traversable
from io import StringIO
from pathlib import Path

from babel.messages.catalog import Catalog as PoCatalog
from babel.messages.pofile import PoFileError, read_po
from markupsafe import Markup, escape

from bot.dialogue.locale_files import CatalogError, folders, read_text
from bot.values.messages import PLACEHOLDER

ENGLISH = "en"
FILE = "console.po"

_plural_rule = cache(c2py)


@dataclass(frozen=True, slots=True)
class Catalog:
    """One language's strings. A key may begin with a hint for the translator: `lines|Barred`."""

    code: str
    forms: Mapping[str, tuple[str, ...]]  # by key: the translation, or one for each plural form
    plural_rule: str = "n != 1"

    def say(self, key: str, /, **values: object) -> Markup:
        return _fill(self.forms[key][0] if key in self.forms else key.rpartition("|")[2], values)

    def say_counted(self, one: str, many: str, number: int, /, **values: object) -> Markup:
        if forms := self.forms.get(one):
            return _fill(forms[min(_plural_rule(self.plural_rule)(number), len(forms) - 1)], values)
        return _fill(one if number == 1 else many, values)


def _fill(text: str, values: Mapping[str, object]) -> Markup:
    """Fills in the placeholders. The text is escaped, and so is each value that is not Markup."""
    return Markup(PLACEHOLDER.sub(lambda name: escape(values.get(name[1], name[0])), escape(text)))


@cache
def load_catalogs(own: Path | None = None) -> Mapping[str, Catalog]:
    """The built-in catalogs by language code, with the operator's folder `own` laid over them.

    The operator's file needs only the strings that it changes. A new subfolder adds a language.
    """
    catalogs: dict[str, Catalog] = {}
    for folder in folders(own):
        if (file := folder / FILE).is_file():
            read, code = _read(file), folder.name
            built_in = catalogs.get(code) or Catalog(code, {}, read.plural_expr)
            forms = {**built_in.forms, **dict(_translated_entries(file, read))}
            catalogs[code] = Catalog(code, forms, built_in.plural_rule)
    return catalogs


def _read(file: Traversable) -> PoCatalog:
    try:
        read = read_po(StringIO(read_text(file)), abort_invalid=True)
        _plural_rule(read.plural_expr)
    except (ValueError, PoFileError) as error:
        raise CatalogError(f"{file}: {error}") from None
    return read


def _translated_entries(
    file: Traversable, read: PoCatalog
) -> Iterator[tuple[str, tuple[str, ...]]]:
    for message in read:
        keys, forms = _as_tuple(message.id), _as_tuple(message.string or "")
        # As in gettext, an empty or fuzzy translation is no translation.
        if keys[0] and all(forms) and not message.fuzzy:
            known = set(PLACEHOLDER.findall(" ".join(keys)))
            if unknown := set(PLACEHOLDER.findall(" ".join(forms))) - known:
                raise CatalogError(f"{file}: {keys[0]}: unknown placeholder {{{min(unknown)}}}")
            yield keys[0], forms


def _as_tuple(value: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


_RANGE = re.compile(r"\s*([a-z]{1,8})[a-z0-9_-]*\s*(?:;\s*q\s*=\s*([01](?:\.[0-9]*)?)\s*)?")
_MOST_RANGES = 32


def choose_language(offered: Collection[str], chosen: str | None, accept_language: str) -> str:
    """The user's choice, else the browser's most wanted (RFC 9110, 12.5.4), else English."""
    if chosen and chosen in offered:
        return chosen
    ranges = map(_RANGE.fullmatch, accept_language.lower().split(",")[:_MOST_RANGES])
    wanted = [(each[1], float(each[2] or 1)) for each in ranges if each and each[1] in offered]
    code, weight = max(wanted, key=lambda each: each[1], default=(ENGLISH, 0.0))
    return code if weight else ENGLISH
