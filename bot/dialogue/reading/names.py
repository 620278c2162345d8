"""Finds the words of a text that could be a line's name, and reads the command that gives one."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bot.dialogue.commands import Command
from bot.dialogue.language import Language, fold, letters
from bot.dialogue.reading.figures import Numerals, find_number
from bot.dialogue.reading.keywords import Vocabulary
from bot.values.numbers import Numbers
from storage.records import LONGEST_NAME, name_key

_WORD = re.compile(r"[^\W_]+")
_FIRST_WORD = re.compile(r"\W*([^\W\d_]+)[\s:,.]+(?=\S)")
_ONLY_A_NUMBER = re.compile(r"\(?\+?[0-9][0-9 ()\-]*")
_AROUND_A_NAME = " \"'“”„’«».,:;!?-–="
_MOST_WORDS = 60  # of a text, among which a name is looked for
_MOST_DIGITS = 4  # in a name such as "Van 12"


class NameInText(NamedTuple):
    """Words of a text, and the name that they would be."""

    key: str
    start: int
    end: int
    has_ending: bool = False  # Leon may be Leo with an ending, or another name


class NameReader:
    def __init__(
        self, languages: Mapping[str, Language], vocabulary: Vocabulary, numbers: Numbers
    ) -> None:
        self._vocabulary, self._numbers = vocabulary, numbers
        conventions = [language.conventions for language in languages.values()]
        self._numerals = Numerals(conventions)
        self._endings = sorted({letters(each) for one in conventions for each in one.name_endings})
        self._other_people = {
            name_key(person) + ending
            for one in conventions
            for person in one.other_people
            for ending in ("", *map(letters, one.name_endings))
        }

    def is_safe(self, name: str) -> bool:
        """Whether it cannot be read as a keyword, an answer, an amount or a phone number."""
        vocabulary, key = self._vocabulary, name_key(name)
        words, whole = key.split(), letters(key)
        if not words or not key[0].isalpha() or sum(map(str.isdigit, key)) > _MOST_DIGITS:
            return False
        commands = (
            vocabulary.keywords,
            vocabulary.inflections,
            vocabulary.opt_outs,
            vocabulary.spoken_names,
            vocabulary.negations,
        )
        passed_over = vocabulary.polite | vocabulary.currency
        return not (
            any(word in known for word in (whole, *map(letters, words)) for known in commands)
            or whole in vocabulary.answers
            or all(word in passed_over or word.isdigit() for word in words)
            or any(self._numerals.in_digits(each) != each for each in (key, f"1 {key}"))
        )

    def may_be_given(self, name: str) -> bool:
        """By SMS. A figure in the name could be taken for the start of the line's number."""
        return name.isprintable() and self.is_safe(name) and not any(map(str.isdigit, name))

    def mentions(self, text: str) -> list[NameInText]:
        """Every run of words that is short enough for a name, the longest and the exact first."""
        exact = list(_runs(text))
        inflected = [
            mention._replace(key=mention.key.removesuffix(ending).rstrip(), has_ending=True)
            for mention in exact
            for ending in self._endings
            if mention.key.endswith(ending) and len(mention.key) > len(ending) + 1
        ]
        return sorted([*exact, *inflected], key=lambda mention: mention.start - mention.end)

    def is_about_someone_else(self, text: str) -> bool:
        return any(run.key in self._other_people for run in _runs(text))

    def has_keyword(self, text: str) -> bool:
        known = (self._vocabulary.keywords, self._vocabulary.inflections)
        return any(letters(run.key) in words for run in _runs(text) for words in known)

    def naming(self, text: str) -> Command | None:
        """NAME and what follows it. `number` is None unless the text ends or begins with one."""
        if not (first := _FIRST_WORD.match(text)):
            return None
        keyword = self._vocabulary.keywords.get(fold(first[1]))
        if keyword is None or keyword.action != "name":
            return None
        rest = " ".join(unicodedata.normalize("NFC", text[first.end() :]).split())
        name, number = self._split(rest.rstrip(_AROUND_A_NAME))
        name = name.strip(_AROUND_A_NAME)
        return Command(
            "name", keyword.language, number=number, sure="?" not in text, name=name or None
        )

    def _split(self, text: str) -> tuple[str, str | None]:
        gaps = [gap.start() for gap in re.finditer(" ", text)]
        splits = [("", text), *((text[:at], text[at + 1 :]) for at in gaps)]
        for name, digits in (*splits, *(split[::-1] for split in reversed(splits))):
            if _ONLY_A_NUMBER.fullmatch(digits) and (
                number := find_number([digits], self._numbers)
            ):
                return name, number
        return text, None


def _runs(text: str) -> Iterator[NameInText]:
    words = [(name_key(word[0]), *word.span()) for word in _WORD.finditer(text)][:_MOST_WORDS]
    for first, (_, start, _) in enumerate(words):
        key = ""
        for word, _, end in words[first:]:
            key = f"{key} {word}".lstrip()
            if len(key) > LONGEST_NAME + 6:  # room for an ending
                break
            yield NameInText(key, start, end)
