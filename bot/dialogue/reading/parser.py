"""From a subscriber's text to a command. Forgiving, but never a guess at a change."""

from collections.abc import Mapping, Sequence

from bot.dialogue.commands import Command
from bot.dialogue.language import Language
from bot.dialogue.reading.figures import Figures, read_figures
from bot.dialogue.reading.keywords import Keyword, Vocabulary, merge
from bot.dialogue.reading.splitting import Tokenizer
from bot.values.numbers import Numbers

LONGEST_TEXT = 1530  # ten SMS parts

_ANSWERS = ("yes", "no")
_LONGEST_KEYWORD_WORDS = 3


class Parser:
    def __init__(self, languages: Mapping[str, Language], numbers: Numbers) -> None:
        self._numbers = numbers
        self._vocabulary = vocabulary = Vocabulary(languages)
        self._tokenizer = Tokenizer(languages, vocabulary)
        self._bare = {
            word: Command(keyword.action, keyword.language)
            for word, keyword in vocabulary.keywords.items()
        }

    def parse(self, text: str) -> Command | None:
        """None if the text is unclear."""
        if bare := self._bare.get(text.lower()):
            return bare
        tokens = self._tokenizer.split(text) if len(text) <= LONGEST_TEXT else None
        figures = tokens and read_figures(tokens.runs, self._numbers)
        if not tokens or not figures:
            return None
        words, names = tokens.words, self._vocabulary.language_names
        if len(words) > 1 and words[-1] in names:
            command = self._read(words[:-1], figures, names[words[-1]])
            if command and command.action == "language":
                return command._replace(sure=command.sure and not tokens.doubtful)
        command = self._read(words, figures, None)
        if command and (tokens.doubtful or (tokens.polite and command.action in _ANSWERS)):
            return command._replace(sure=False)
        return command

    def parse_amount(self, text: str) -> int | None:
        """An amount with nothing but its currency around it."""
        tokens = self._tokenizer.split(text) if len(text) <= LONGEST_TEXT else None
        if not tokens or tokens.words or tokens.doubtful:
            return None
        figures = read_figures(tokens.runs, self._numbers)
        return figures.amount_micros if figures and figures.number is None else None

    def _read(self, words: Sequence[str], figures: Figures, language: str | None) -> Command | None:
        vocabulary, whole = self._vocabulary, "".join(words)
        exact = vocabulary.keywords.get(whole)
        keyword = exact or self._in_sentence(words, figures) or vocabulary.mistyped(whole)
        if keyword is None:
            return None
        action, amount_micros, number = keyword.action, *figures
        if amount_micros is not None and action != "limit":
            return None
        if number is not None and action in (*_ANSWERS, "stop", "start"):
            return None
        command = Command(action, keyword.language, amount_micros, language, number, bool(exact))
        if command.changes and not exact and vocabulary.negates(words, keyword):
            return None
        return command

    def _in_sentence(self, words: Sequence[str], figures: Figures) -> Keyword | None:
        vocabulary = self._vocabulary
        if len(words) > 1 and (slip := vocabulary.mistyped("".join(words))):
            # "poista estp" is one mistyped keyword, and not POISTA among other words.
            return None if slip.action in _ANSWERS else slip
        found = [keyword for keyword in self._keywords_in(words) if keyword.action not in _ANSWERS]
        actions = {keyword.action for keyword in found}
        if "remove" in actions:
            if meant := vocabulary.meant_by_remove(words):
                return merge(keyword._replace(action=meant) for keyword in found)
            if actions == {"remove", "limit"} and figures.amount_micros is None:
                return merge(keyword._replace(action="remove") for keyword in found)
        return merge(found)

    def _keywords_in(self, words: Sequence[str]) -> list[Keyword]:
        keywords, inflections = self._vocabulary.keywords, self._vocabulary.inflections
        found, start = [], 0
        while start < len(words):
            for length in range(_LONGEST_KEYWORD_WORDS, 0, -1):
                phrase = "".join(words[start : start + length])
                if keyword := keywords.get(phrase) or inflections.get(phrase):
                    found.append(keyword)
                    break
            start += length
        return found
