"""Reads a text that is not a keyword: rules find changes, and the classifier finds questions."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.resources.abc import Traversable
from typing import Any, cast

from bot.dialogue.commands import Command
from bot.dialogue.language import Action, Language
from bot.dialogue.reading.classifier import Concepts, TopicClassifier
from bot.dialogue.reading.clauses import Lexicon, clauses
from bot.dialogue.reading.examples import (
    ExamplePhrase,
    Examples,
    PhraseFile,
    PhraseFiles,
    Topic,
    load_examples,
    words_of,
)
from bot.dialogue.reading.figures import find_number
from bot.dialogue.reading.intents import read_intent, read_loosely
from bot.dialogue.reading.keywords import Vocabulary, merge
from bot.dialogue.reading.result import Reading
from bot.dialogue.reading.roles import roles_of
from bot.dialogue.reading.tokenizer import CleanText
from bot.values.numbers import Numbers

# The only commands that the model may choose. Without an amount or a name they change nothing.
_HARMLESS = ("balance", "limit", "extra", "details", "unbar", "language", "help", "care")
# Chosen by cross-validation on the examples. Below it the menu serves better than a guess.
_SURE_ENOUGH = 0.55
_SURE_OF_CARE = 0.5  # lower, because staff also read these texts
_SURE_OF_THANKS = 0.8  # a wrong one leaves a person without any answer
_SURE_OF_OTHER = 0.9
_OWN_EXAMPLE_WEIGHT = 3
_PAUSE = re.compile(r"[.,!?]\s|\n")
_PERCENTAGE = re.compile(r"(?<![0-9])[0-9]{1,3} ?%")
_MOST_CLAUSES = 8
ALL_THANKS = "every word is one of thanks"


class SentenceReader:
    """Loads its data on first use, so that keywords and other commands never wait for it."""

    def __init__(
        self, languages: Mapping[str, Language], vocabulary: Vocabulary, numbers: Numbers
    ) -> None:
        self._languages, self._vocabulary, self._numbers = languages, vocabulary, numbers
        files = (
            PhraseFile(code, file, is_own=layer > 0)
            for code, found in languages.items()
            for layer, file in enumerate(found.phrase_files)
        )
        self._files = tuple(sorted(files, key=lambda file: file.is_own))  # the operator's win
        self._lexicons: dict[str, Lexicon] = {}

    @cached_property
    def examples(self) -> Examples:
        return load_examples(self._files)

    @cached_property
    def model(self) -> TopicClassifier:
        languages = self._languages.values()
        concept_files: tuple[Any, ...] = tuple(f for one in languages for f in one.concept_files)
        return _model(self._files, concept_files)

    def is_everyday(self, word: str) -> bool:
        return word in self.examples.everyday

    def prepare(self) -> Iterator[None]:
        """Do all the loading and learning, in steps."""
        for _ in self.model.steps:  # not `yield from`, which would close them along with this
            yield
        for code in self._languages:
            self._lexicon(code)
            yield

    def read(self, message: CleanText) -> Reading:
        words, known = words_of(message.text), self.examples.by_words
        example = known.get(words_of(message.whole)) or known.get(words)
        if example and example.topic in _HARMLESS:
            return self._answer(message, example.topic, example.language, "it is an example")
        if reading := self.by_rules(message):
            return reading
        if example and example.topic in ("remove", "stop", "start") and "0" not in words:
            command = Command(example.topic, example.language, sure=False)
            return Reading("intent", "it is an example", command)
        return (
            self._loosely(message, words)
            or self._by_keyword(message, words)
            or self._by_model(message, words)
        )

    def by_rules(self, message: CleanText) -> Reading | None:
        """Finds a change or thanks. None if the languages' rules disagree on what it means."""
        intents: dict[str, Command] = {}
        is_whole = False
        # An alert's "80 %" may be quoted in another clause. It must not be read as an amount.
        message = message._replace(text=_PERCENTAGE.sub(" percent ", message.text))
        for code in self._languages:
            parts = None if message.is_denied else self._lexicon(code).parts(message.text)
            if parts is None:
                continue
            found, roles = clauses(parts), {part.role for part in parts}
            if not found and roles & {"thanks", "fine"} and not message.asks:
                return Reading("thanks", ALL_THANKS)
            if message.in_euros and (intent := read_intent(found, message.asks, self._numbers)):
                if "unknown" not in roles and not is_whole:
                    intents, is_whole = {}, True
                if "unknown" not in roles or (
                    not is_whole and self._is_ours(message, code, intent)
                ):
                    intents[code] = intent._replace(sure=intent.sure and not message.doubtful)
        if len(set(intents.values())) != 1:
            return None
        code, intent = next(iter(intents.items()))
        command = intent._replace(language=code if len(intents) == 1 else None)
        why = "every word fits this request" if is_whole else "one clause makes this request"
        return Reading("intent", why, command)

    def _loosely(self, message: CleanText, words: tuple[str, ...]) -> Reading | None:
        """STOP or START among unknown words, unless the classifier takes it for something else."""
        code = self.examples.language_of(words)
        parts = self._lexicon(code).parts(message.text) if code and not message.is_denied else None
        if not parts or (intent := read_loosely(clauses(parts))) is None:
            return None
        topic, chance = self.model.guess(words)
        if topic not in (intent.action, "change") or chance < _SURE_ENOUGH:
            return None
        return Reading(
            "intent", "its known words all point to this request", intent._replace(language=code)
        )

    def _is_ours(self, message: CleanText, code: str, intent: Command) -> bool:
        """Checks an intent whose text has unknown words. The classifier can only veto it."""
        words = words_of(message.text)
        if self.examples.language_of(words) not in (code, None):
            return False
        topic, chance = self.model.guess(words)
        if topic == "other":  # a reason for the change also looks like this topic
            return chance < _SURE_OF_OTHER
        return topic != "care" and (topic, intent.action) != ("unbar", "remove")

    def _by_keyword(self, message: CleanText, words: tuple[str, ...]) -> Reading | None:
        """Finds a keyword of a language that has no examples for the classifier."""
        taught = {file.language for file in self._files}
        known = self._vocabulary.keywords | self._vocabulary.inflections
        found = (known[word] for word in words if word in known)
        keyword = merge(keyword for keyword in found if not keyword.languages & taught)
        if keyword is None or keyword.action not in _HARMLESS:
            return None
        return self._answer(message, keyword.action, keyword.language, "it holds a keyword")

    def _by_model(self, message: CleanText, words: tuple[str, ...]) -> Reading:
        if example := self.examples.by_words.get(words):
            topic, chance = example.topic, 1.0
        else:
            topic, chance = self._guess(words_of(self.without_courtesies(message)) or words)
        if topic not in ("care", "thanks") and self._wants_more_for_now(message, topic):
            # The answer to LIMIT would suggest a lasting raise.
            language = self.examples.language_of(words)
            return self._answer(message, "extra", language, "it asks for more, but only for now")
        why = f"it is most like the examples under [{topic}], at {chance:.0%}"
        if topic in _HARMLESS and chance >= (_SURE_OF_CARE if topic == "care" else _SURE_ENOUGH):
            return self._answer(message, topic, self.examples.language_of(words), why)
        if topic == "thanks" and chance >= _SURE_OF_THANKS and not message.asks:
            return Reading("thanks", why)
        if topic in ("remove", "stop", "start", "change"):
            why += ", but only rules read a change, and none fits"
        return Reading("unclear", why, language=self.examples.language_of(words, lead=2))

    def _wants_more_for_now(self, message: CleanText, topic: Topic) -> bool:
        is_about_limit = topic in ("limit", "extra", "change", "remove")
        for code in self._languages:
            roles = {part.role for part in self._lexicon(code).tagged(message.text) or ()}
            if roles & {"down", "not", "unwant"} or not roles & {"for_now", "this_period"}:
                continue
            if roles & {"up", "up_unclear"} or roles - {"filler", "break"} == {"for_now"}:
                return True
            if is_about_limit and roles & {"for_now", "more"}:
                return True
        return False

    def _guess(self, words: tuple[str, ...]) -> tuple[Topic, float]:
        topic, chance = self.model.guess(words)
        if len(words) > 1 and words[-1] in self._vocabulary.polite and chance < _SURE_ENOUGH:
            plain = self.model.guess(words[:-1])  # "tack" and "kiitos" are "please" too
            return plain if plain[0] in _HARMLESS else (topic, chance)
        return topic, chance

    def without_courtesies(self, message: CleanText) -> str:
        """Drops greetings and closing thanks, which would outweigh a short question."""
        lexicons = [self._lexicon(code) for code in self._languages]
        pieces = _PAUSE.split(message.text, _MOST_CLAUSES)
        kept = (piece for piece in pieces if not any(one.is_courtesy(piece) for one in lexicons))
        return ", ".join(kept)

    def _answer(self, message: CleanText, action: str, language: str | None, why: str) -> Reading:
        number = None if action in ("help", "care") else find_number(message.runs, self._numbers)
        command = Command(cast(Action, action), language, number=number, sure=False)
        return Reading("question", why, command)

    def _lexicon(self, code: str) -> Lexicon:
        if code not in self._lexicons:
            roles, names = roles_of(self._languages[code]), self._vocabulary.spoken_names
            self._lexicons[code] = Lexicon(roles, names, self.examples.has_word)
        return self._lexicons[code]


@cache
def _model(files: PhraseFiles, concept_files: tuple[Traversable, ...]) -> TopicClassifier:
    """One for the process, since a model never changes once it has learned."""
    return TopicClassifier(_lessons(files), Concepts(concept_files))


def _lessons(files: PhraseFiles) -> Iterator[ExamplePhrase]:
    """The examples to learn from. The operator's few are repeated, to weigh against ours."""
    ours = load_examples(tuple(file for file in files if not file.is_own)).by_words
    for example in load_examples(files).by_words.values():
        yield from [example] * (1 if ours.get(example.words) == example else _OWN_EXAMPLE_WEIGHT)
