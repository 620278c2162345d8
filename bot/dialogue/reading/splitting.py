"""Cutting a text into words and figures, without its signature and decoration."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from bot.dialogue.language import Language, fold, letters
from bot.dialogue.reading.keywords import Vocabulary

_EMOTICON = re.compile(r"(?<!\S)(?:[:;=]-?[dpo3]|<3+|xd)(?!\S)")
_TOKEN = re.compile(
    r"(?P<run>\(?\+?[0-9](?:[0-9]|[ .,'()\-\u2010-\u2015]{1,3}(?=[0-9]))*)"
    r"|(?P<word>[^\W_0-9]+(?:['’][^\W_0-9]+)?)"
)
# A sign, a fraction without its zero, or another unit: "-500", ",50", "80 %", "$500".
_NOT_EUROS = re.compile(r"\s[-\u2212.,][0-9]|[%$£¥<>]\s?[0-9]|[0-9]\s?[%$£¥]")
_BEFORE_A_NAME = re.compile(r"\n|\s[-–—/~]+")


class Tokens(NamedTuple):
    words: list[str]  # without polite ones and the currency
    runs: list[str]  # of digits, with the separators between them
    polite: bool
    doubtful: bool  # what was cut off as a signature may have been more than one


class Tokenizer:
    def __init__(self, languages: Mapping[str, Language], vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        openings = (
            re.escape(fold(opening)) + (r"\b" if opening[-1].isalpha() else r"(?!\w\.)")
            for language in languages.values()
            for opening in language.conventions.signatures
        )
        self._signature = re.compile(rf"(?<=[\s,!])(?:{'|'.join(openings) or '(?!)'})")

    def split(self, text: str) -> Tokens | None:
        """None if the text holds a figure that cannot be read safely."""
        message, signature = self._without_signature(text.strip())
        message = _EMOTICON.sub("", " ".join(message.split()))
        if _NOT_EUROS.search(message):
            return None
        vocabulary = self._vocabulary
        words, runs, polite, end_of_run = [], [], False, -1
        for token in _TOKEN.finditer(message):
            if token["run"]:
                runs.append(token["run"].lstrip("("))
                end_of_run = token.end()
            elif (word := letters(token["word"]) or token["word"]) in vocabulary.polite:
                polite = True
            elif word in vocabulary.currency and any(map(str.isdigit, message)):
                continue
            elif token.start() == end_of_run:  # "1k", "5oo"
                return None
            else:
                words.append(word)
        doubtful = any(
            token["run"] or vocabulary.knows(letters(token["word"]))
            for token in _TOKEN.finditer(signature)
        )
        return Tokens(words, runs, polite, doubtful)

    def _without_signature(self, text: str) -> tuple[str, str]:
        name = ""
        for gap in _BEFORE_A_NAME.finditer(text):
            if self._is_a_name(text[gap.end() :].strip().partition("\n")[0]):
                text, name = text[: gap.start()], text[gap.end() :]
                break
        text, name = fold(text), fold(name)
        if opening := self._signature.search(text):
            return text[: opening.start()], f"{text[opening.end() :]} {name}"
        return text, name

    def _is_a_name(self, row: str) -> bool:
        parts = row.replace("-", " ").split()
        return 0 < len(parts) <= 3 and all(
            part.istitle()
            and fold(part).rstrip(".").isalpha()
            and not self._vocabulary.knows(letters(part))
            and not self._vocabulary.mistyped(letters(part))
            for part in parts
        )
