"""Loads the words that files may use, from every language's `columns.toml`."""

import re
import unicodedata
from functools import cache, lru_cache

from pydantic import TypeAdapter, ValidationError

from bot.config.settings import own_locales
from bot.dialogue.locale_files import CatalogError, folders, layers, read_table
from bot.values.validation import describe

_FILE = "columns.toml"
_SHAPE = TypeAdapter(dict[str, dict[str, list[str]]])
# Keys of [title] that releases up to 0.2.0 read. An operator's own file may still have them.
_RETIRED_TITLE_KEYS = ("to", "per", "page", "and", "made")
_NOISE = re.compile(r"[\s_.:\-\u0300-\u036f\u200b-\u200f\ufeff\x00]")


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Drops what people vary freely: case, accents, spaces and joining marks."""
    return _NOISE.sub("", unicodedata.normalize("NFKD", text).casefold())


def languages() -> list[str]:
    own = own_locales()
    return sorted({folder.name for folder in folders(own) if layers(folder.name, _FILE, own)})


def words(topic: str) -> dict[str, str]:
    """Maps each folded spelling under a topic, such as `category`, to the name it stands for."""
    return all_words().get(topic, {})


@cache
def all_words() -> dict[str, dict[str, str]]:
    own = own_locales()
    topics: dict[str, dict[str, str]] = {}
    built_in = [file for code in languages() for file in layers(code, _FILE, None)]
    added = [file for code in languages() for file in layers(code, _FILE, own)]
    for file in (*built_in, *(file for file in added if file not in built_in)):
        try:
            table = _SHAPE.validate_python(read_table(file))
        except ValidationError as error:
            raise CatalogError("\n".join(f"{file}: {fault}" for fault in describe(error))) from None
        for topic, names in table.items():
            meanings = topics.setdefault(topic, {})
            for name, spellings in names.items():
                if topic == "title" and name in _RETIRED_TITLE_KEYS:
                    continue
                if file not in built_in and name not in meanings.values():
                    raise CatalogError(f"{file}: [{topic}] {name}: no such key")
                for spelling in (name, *spellings):
                    if meanings.setdefault(fold(spelling), name) != name:
                        clash = f"[{topic}] {spelling!r} has another meaning already"
                        raise CatalogError(f"{file}: {clash}")
    return topics
