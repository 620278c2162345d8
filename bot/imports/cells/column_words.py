"""The words of every language's `columns.toml`, as one table from spelling to meaning."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files

_NOISE = re.compile(r"[\s_.:\-\u0300-\u036f\u200b-\u200f\ufeff\x00]")


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Drop what people vary freely: case, accents, spaces and joining marks."""
    return _NOISE.sub("", unicodedata.normalize("NFKD", text).casefold())


def languages() -> list[str]:
    folders = files("locales").iterdir()
    return sorted(folder.name for folder in folders if (folder / "columns.toml").is_file())


@cache
def words(topic: str) -> dict[str, str]:
    """Map each folded spelling under a topic, such as `category`, to the name it stands for."""
    meanings: dict[str, str] = {}
    for language in languages():
        file = files("locales") / language / "columns.toml"
        for name, spellings in tomllib.loads(file.read_text("utf-8")).get(topic, {}).items():
            for spelling in (name, *spellings):
                if meanings.setdefault(fold(spelling), name) != name:
                    raise ValueError(f"{file}: [{topic}] {spelling!r} has another meaning already")
    return meanings
