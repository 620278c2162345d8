"""Loads the example phrases (each language's phrases.txt) that the classifier learns from."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources.abc import Traversable
from typing import Literal, NamedTuple, cast, get_args

from bot.dialogue.language import fold
from bot.dialogue.locale_files import CatalogError, read_text

Topic = Literal[
    "balance",
    "limit",
    "extra",
    "details",
    "unbar",
    "language",
    "help",
    "care",
    "thanks",
    "remove",
    "stop",
    "start",
    "change",
    "other",
]
TOPICS: tuple[Topic, ...] = get_args(Topic)

_WORD = re.compile(r"[^\W_0-9]+|[0-9]+(?:[ .,][0-9]+)*")


@dataclass(frozen=True)
class PhraseFile:
    language: str
    file: Traversable
    is_own: bool  # the operator's, on top of ours


PhraseFiles = tuple[PhraseFile, ...]


class ExamplePhrase(NamedTuple):
    language: str
    topic: Topic
    text: str
    words: tuple[str, ...]


def words_of(folded: str) -> tuple[str, ...]:
    """Splits a text into words. Each figure becomes 0, so one example covers any amount."""
    words = _WORD.findall(folded.replace("'", "").replace("’", ""))
    return tuple("0" if word[0] in "0123456789" else word for word in words)


def read_examples(language: str, file: Traversable) -> Iterator[ExamplePhrase]:
    topic = None
    for number, row in enumerate(map(str.strip, read_text(file).splitlines()), 1):
        if row.startswith("[") and row.endswith("]"):
            if (topic := row[1:-1]) not in TOPICS:
                raise CatalogError(f"{file}: line {number}: {row} is none of {', '.join(TOPICS)}")
        elif row and not row.startswith("#"):
            if topic is None:
                raise CatalogError(f"{file}: line {number}: needs a heading above it, as [balance]")
            if not (words := words_of(fold(row))):
                raise CatalogError(f"{file}: line {number}: holds no word")
            yield ExamplePhrase(language, cast(Topic, topic), row, words)


class Examples:
    def __init__(self, examples: Iterable[ExamplePhrase]) -> None:
        self.by_words = {example.words: example for example in examples}
        self.everyday: set[str] = set()  # ordinary words, never taken for a name or a typo
        self._languages: dict[str, set[str]] = {}
        for language, topic, _, words in self.by_words.values():
            for word in words:
                self._languages.setdefault(word, set()).add(language)
            if topic in ("care", "thanks", "other"):
                self.everyday.update(words)

    def has_word(self, word: str) -> bool:
        return word in self._languages

    def language_of(self, words: Sequence[str], lead: int = 1) -> str | None:
        """The language that has the most of these words, if it is clearly ahead."""
        votes = Counter(code for word in set(words) for code in self._languages.get(word, ()))
        (first, most), (_, second), *_ = [*votes.most_common(2), (None, 0), (None, 0)]
        return first if most - second >= lead and 2 * most >= len(set(words)) else None


@cache
def load_examples(files: PhraseFiles) -> Examples:
    return Examples(example for one in files for example in read_examples(one.language, one.file))
