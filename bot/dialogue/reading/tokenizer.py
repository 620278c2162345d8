"""Cleans a text for reading: removes its signature and emoticons, and finds words and figures."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from bot.dialogue.language import Language, fold, letters
from bot.dialogue.reading.figures import Numerals
from bot.dialogue.reading.keywords import Vocabulary

EMOTICON = re.compile(r"(?<!\S)(?:[:;=]-?[dpo3)]+|<3+|xd)(?!\S)")
TOKEN = re.compile(
    r"(?P<run>\(?\+?[0-9](?:[0-9]|[ .,'()\-\u2010-\u2015]{1,3}(?=[0-9]))*)"
    r"|(?P<word>[^\W_0-9]+(?:['’][^\W_0-9]+)?)"
)
# A sign, a fraction without its zero, or another unit: "-500", ",50", "80 %", "$500".
_NOT_EUROS = re.compile(r"(?:^|\s)[-\u2212.,][0-9]|[%$£¥<>]\s?[0-9]|[0-9]\s?[%$£¥]")
_ARROW = re.compile("[-=]+>|→")
_BEFORE_A_NAME = re.compile(r"\n|\s[-–—/~]+")
_QUESTION_MARK = re.compile("[?¿？❓❔]")
_MOST_NAMES = 3
_MOST_SIGNED = 200  # a signature is looked for among this many last characters


class CleanText(NamedTuple):
    """A text without its signature: folded, and with its amounts in digits."""

    text: str
    whole: str  # only folded
    asks: bool  # it has a question mark
    is_signed: bool
    doubtful: bool  # the part that was cut off as a signature has a figure or a known word
    is_denied: bool  # that part has a negation, so it may take the request back

    @property
    def in_euros(self) -> bool:
        return not _NOT_EUROS.search(self.text)

    @property
    def runs(self) -> list[str]:
        """Each run of digits, with the separators inside it."""
        return [token["run"].lstrip("(") for token in TOKEN.finditer(self.text) if token["run"]]


class Tokenizer:
    def __init__(
        self,
        languages: Mapping[str, Language],
        vocabulary: Vocabulary,
        is_everyday: Callable[[str], bool],
    ) -> None:
        self._vocabulary, self._is_everyday = vocabulary, is_everyday
        self._numerals = Numerals(language.conventions for language in languages.values())
        found = (opening for one in languages.values() for opening in one.conventions.signatures)
        openings = (
            re.escape(fold(opening)) + (r"\b" if opening[-1].isalpha() else r"(?!\w\.)")
            for opening in sorted(found, key=len, reverse=True)
        )
        self._signature = re.compile(rf"(?<=[\s,!])(?:{'|'.join(openings) or '(?!)'})")

    def message(self, text: str) -> CleanText:
        body, signature = self._without_signature(text.strip())
        body = _ARROW.sub(" ", body)
        body = EMOTICON.sub("", "\n".join(" ".join(row.split()) for row in body.split("\n")))
        signed = [token["run"] or letters(token["word"]) for token in TOKEN.finditer(signature)]
        vocabulary = self._vocabulary
        return CleanText(
            self._numerals.in_digits(body),
            fold(text),
            asks=bool(_QUESTION_MARK.search(text)),
            is_signed=bool(signature),
            doubtful=any(not word.isalpha() or vocabulary.knows(word) for word in signed),
            is_denied=not vocabulary.negations.isdisjoint(signed),
        )

    def words(self, message: CleanText) -> list[str] | None:
        """The words, except polite ones and the currency. None if a figure is unsafe to read."""
        if not message.in_euros:
            return None
        vocabulary, text = self._vocabulary, message.text
        words, end_of_run = [], -1
        for token in TOKEN.finditer(text):
            if token["run"]:
                end_of_run = token.end()
            elif (word := letters(token["word"]) or token["word"]) in vocabulary.polite:
                continue
            elif word in vocabulary.currency and any(map(str.isdigit, text)):
                if len(word) == 1 and end_of_run < 0:  # "gränsen e 500" says what the limit is
                    words.append(word)
            elif token.start() == end_of_run:  # "5oo"
                return None
            else:
                words.append(word)
        return words

    def _without_signature(self, text: str) -> tuple[str, str]:
        name = ""
        for gap in _BEFORE_A_NAME.finditer(text, max(0, len(text) - _MOST_SIGNED)):
            row, _, below = text[gap.end() :].strip().partition("\n")
            if self._is_a_name(row) and self._says_nothing(fold(below)):
                text, name = text[: gap.start()], text[gap.end() :]
                break
        text, name = fold(text), fold(name)
        for opening in self._signature.finditer(text, max(0, len(text) - _MOST_SIGNED)):
            rest = text[opening.end() :]
            # "Poista lähetetty viesti" does not end in "Lähetetty iPhonesta".
            is_weak = letters(opening[0]) in self._vocabulary.weak_signatures
            is_signed = len(rest.split()) <= _MOST_NAMES and not is_weak
            if is_signed or text[opening.start() - 1] == "\n" or self._says_nothing(rest):
                return text[: opening.start()], f"{rest} {name}"
        return text, name

    def _says_nothing(self, folded: str) -> bool:
        """Whether these words could be a signature: none of them is an ordinary word."""
        if opening := self._signature.search(f" {folded}"):
            folded = folded[: max(0, opening.start() - 1)]
        words = (token["word"] for token in TOKEN.finditer(folded) if token["word"])
        signing = self._vocabulary.signing
        return not any(word not in signing and self._is_everyday(word) for word in words)

    def _is_a_name(self, row: str) -> bool:
        parts = row.replace("-", " ").split()
        return 0 < len(parts) <= _MOST_NAMES and all(
            part.istitle()
            and fold(part).rstrip(".").isalpha()
            and not self._vocabulary.knows(letters(part))
            and not self._vocabulary.mistyped(letters(part))
            and self._says_nothing(fold(part))
            for part in parts
        )
