"""Reads a subscriber's text: tries keywords and short answers first, and then sentences.

The less certain the reading, the less it may do: an exact keyword acts, but a typo or a sentence is
confirmed first.
"""

import unicodedata
from collections.abc import Collection, Mapping, Sequence

from bot.dialogue.commands import MAIN_MENU, Command, Prompt
from bot.dialogue.language import Action, Language, fold, letters
from bot.dialogue.reading.examples import words_of
from bot.dialogue.reading.expressions import Expressions, PlainAnswer
from bot.dialogue.reading.figures import Figures, read_figures
from bot.dialogue.reading.keywords import Vocabulary, merge
from bot.dialogue.reading.names import NameReader
from bot.dialogue.reading.result import Reading
from bot.dialogue.reading.sentences import ALL_THANKS, SentenceReader
from bot.dialogue.reading.tokenizer import EMOTICON, CleanText, Tokenizer
from bot.values.money import EURO
from bot.values.numbers import Numbers

LONGEST_TEXT = 1530  # ten SMS parts

_ANSWERS = ("yes", "no")
_NOT_QUITE_YES = Command("yes", sure=False)  # makes the bot ask again
_MENU: tuple[Action, ...] = (*MAIN_MENU, "continue", "extra", "lines")
_MENU_DIGITS = range(10)


class Parser:
    def __init__(
        self, languages: Mapping[str, Language], numbers: Numbers, short_codes: Collection[str] = ()
    ) -> None:
        self._numbers = numbers
        self._expressions = Expressions(languages, short_codes)
        self._vocabulary = vocabulary = Vocabulary(languages)
        self.sentences = SentenceReader(languages, vocabulary, numbers)
        self._tokenizer = Tokenizer(languages, vocabulary, self.sentences.is_everyday)
        self.names = NameReader(languages, vocabulary, numbers)
        self._bare = {
            word: Reading(
                "keyword",
                "it is a keyword",
                Command(keyword.action, keyword.language),
                is_exact=True,
            )
            for word, keyword in vocabulary.keywords.items()
        }

    def parse(self, text: str) -> Command | None:
        """What the text asks for by itself. None if it is unclear, or only thanks."""
        return self.read(text).command

    def read(self, text: str) -> Reading:
        reading = self._read_briefly(text)
        if not isinstance(reading, CleanText):
            return reading
        message, reading = reading, self.sentences.read(reading)
        reading = (reading.way != "intent" and self._among_courtesies(message)) or reading
        wish = reading.command
        if wish and wish.direction and self._expressions.may_name_a_step(message.whole):
            choices = Command("limit", wish.language, number=wish.number, sure=False)
            reading = Reading("question", "its amount may be the new limit or the step", choices)
        if answer := self._plain_answer(message):
            # "That is wrong" answers a question if one is open, and is a complaint if not.
            if answer.is_firm or not reading.command:
                command = _command_of(answer, message)
                reading = reading._replace(after={"question": command}, confirms=answer.confirms)
            if answer.action == "yes" and not (reading.command and reading.command.changes):
                reading = reading._replace(way="thanks", why="it only agrees", command=None)
        is_content = reading.way == "thanks" and (
            "question" in reading.after or reading.why == ALL_THANKS
        )
        if not is_content and self._expressions.shows_distress(text):
            way = "unclear" if reading.way == "thanks" else reading.way
            reading = reading._replace(way=way, shows_distress=True)
            if reading.command and reading.command.action == "start":  # sarcasm is no consent
                reading = reading._replace(way="unclear", command=None)
        return reading

    def is_sentence(self, text: str) -> bool:
        """Whether reading it may need the classifier, which may still be learning."""
        return isinstance(self._read_briefly(text), CleanText)

    def parse_amount(self, text: str) -> int | None:
        """An amount with nothing but its currency around it."""
        if len(text) > LONGEST_TEXT:
            return None
        message = self._tokenizer.message(text)
        if self._tokenizer.words(message) != [] or message.doubtful:
            return None
        figures = read_figures(message.runs, self._numbers)
        return figures.amount_micros if figures and figures.number is None else None

    def _read_briefly(self, text: str) -> Reading | CleanText:
        """Reads a keyword or a short answer. Otherwise returns the text, to read as a sentence."""
        if bare := self._bare.get(text.lower()):
            return bare
        if len(text) > LONGEST_TEXT:
            return Reading("unclear", f"it is longer than {LONGEST_TEXT} characters")
        if self._is_a_reaction(text):
            return Reading("reaction", "it quotes a text, as a phone's reaction does")
        if (naming := self.names.naming(text)) and naming.number:
            return Reading("keyword", "it names a line", naming, is_exact=True)
        message = self._tokenizer.message(text)
        if not any(map(str.isalnum, message.text)):
            if self._expressions.shows_distress(text):
                return Reading("unclear", "it is an angry sign alone", shows_distress=True)
            return _without_words(text, message)
        words, figures = self._tokenizer.words(message), read_figures(message.runs, self._numbers)
        if message.is_denied:
            return message
        if words is not None and figures is not None:
            is_sure = not message.asks and not message.doubtful
            if reading := self._short_answer(message, words, figures, is_sure):
                return reading
            if reading := self._keyword(words, figures, is_sure):
                return reading._replace(is_exact=reading.is_exact and self._is_alone(message))
        return self._padded_stop(message) or self._greeting(message) or message

    def _is_alone(self, message: CleanText) -> bool:
        """Whether no polite word and no signature was passed over."""
        return not message.is_signed and self._vocabulary.polite.isdisjoint(words_of(message.text))

    def _is_a_reaction(self, text: str) -> bool:
        """Around the quotation are a phone's known words, an emoji, or a language we lack."""
        if (frame := self._expressions.quotation_frame(text)) is None:
            return False
        words, is_listed = frame
        if is_listed:
            return True
        is_a_command = any(word in self._vocabulary.keywords and len(word) > 3 for word in words)
        is_ours = len(words) > 1 and all(map(self.sentences.examples.has_word, words))
        return not is_a_command and not is_ours

    def _plain_answer(self, message: CleanText) -> PlainAnswer | None:
        return None if message.is_denied else self._expressions.answer(message.text)

    def _padded_stop(self, message: CleanText) -> Reading | None:
        """STOP with politeness, anger or the short code, or our own footer sent back."""
        vocabulary, words = self._vocabulary, words_of(message.text)
        stops = {
            word: keyword
            for word in words
            if (keyword := vocabulary.keywords.get(word)) and keyword.action == "stop"
        }
        others = [word for word in words if word not in stops]
        is_padded = stops and self._expressions.only_pads_a_stop(others, message.runs)
        if not is_padded and not self._expressions.is_our_footer(message.text):
            return None
        keyword = merge(stops.values())
        is_sure = not message.doubtful and (not message.asks or len(others) > 1)  # "will you stop?"
        command = Command("stop", keyword.language if keyword else None, sure=is_sure)
        why = "it is STOP, and its other words change nothing"
        return Reading(
            "keyword", why, command, shows_distress=self._expressions.shows_distress(message.whole)
        )

    def _greeting(self, message: CleanText) -> Reading | None:
        if not (languages := self._expressions.greeted_in(message.text)):
            return None
        language = languages[0] if len(languages) == 1 else None
        return Reading("greeting", "it only greets", language=language)

    def _among_courtesies(self, message: CleanText) -> Reading | None:
        """A keyword that is a clause of its own: "Good morning, REMOVE. Thanks a lot"."""
        words = self._tokenizer.words(message) or ()
        if message.is_denied or not self._vocabulary.negations.isdisjoint(words):
            return None
        bare = self._bare.get(letters(self.sentences.without_courtesies(message)))
        if not bare or not bare.command or bare.command.action in _ANSWERS or message.runs:
            return None
        return bare._replace(command=bare.command.unconfirmed())

    def _short_answer(
        self, message: CleanText, words: Sequence[str], figures: Figures, is_sure: bool
    ) -> Reading | None:
        vocabulary, whole = self._vocabulary, "".join(words)
        if figures != Figures():
            return None if words else _figure(figures, is_sure)
        if answer := vocabulary.answers.get(letters(message.text)):
            command = Command(answer.action, answer.language, sure=is_sure)
            return Reading("keyword", f"it is a way to say {answer.action}", command)
        if language := vocabulary.language_names.get(whole):
            command = Command("language", language, new_language=language, sure=is_sure)
            after: dict[Prompt, Command] = {"languages": command}
            if not letters(message.text).startswith(whole):
                return None  # "Hyvä Suomi!"
            if whole in vocabulary.spoken_names:
                return Reading("keyword", "it is a language's name", command, after)
            return Reading("unclear", "it is a language's code", after=after)
        if opt_out := vocabulary.opt_outs.get(whole):
            no = Command("no", opt_out.language)
            after = {"question": no} if whole in vocabulary.cancels else {}
            command = Command("stop", opt_out.language, sure=is_sure)
            by_custom = whole not in vocabulary.unsubscribes
            why = "it is a word for opting out"
            return Reading("keyword", why, command, after, is_stop_by_custom=by_custom)
        if whole in vocabulary.acknowledgements and letters(message.text) != whole:
            return Reading("thanks", "it only acknowledges", after={"question": _NOT_QUITE_YES})
        if (plain := self._plain_answer(message)) and (
            plain.is_explicit or (plain.is_firm and whole in vocabulary.answers)
        ):
            return Reading("keyword", f"it only says {plain.action}", _command_of(plain, message))
        if answer := vocabulary.answers.get(whole):  # among polite words
            command = Command(answer.action, answer.language, sure=False)
            return Reading("keyword", f"it is not quite a plain {answer.action}", command)
        return None

    def _keyword(self, words: Sequence[str], figures: Figures, is_sure: bool) -> Reading | None:
        vocabulary, language, name = self._vocabulary, None, None
        if len(words) > 1 and words[-1] in vocabulary.language_names:
            *words, name = words
            language = vocabulary.language_names[name]
        typed = words[0] if len(set(words)) == 1 else "".join(words)  # "stop stop stop"
        exact = vocabulary.keywords.get(typed)
        inflected = vocabulary.inflections.get(typed)
        keyword = exact or inflected or vocabulary.mistyped(typed)
        if keyword is None:
            return None
        action, amount_micros, number = keyword.action, *figures
        if amount_micros is not None and action not in ("limit", "extra"):
            return None
        if number is not None and action in (*_ANSWERS, "stop", "start"):
            return None
        is_sure = is_sure and exact is not None
        command = Command(action, keyword.language, amount_micros, language, number, is_sure)
        if action == "extra":
            command = command._replace(limit_micros=None, extra_micros=amount_micros)
        if language and action != "language":
            command = command._replace(new_language=None, sure=False)
            if command.changes or action in _ANSWERS:
                return None  # "remove Swedish" does not ask to remove the limit
            if name in vocabulary.spoken_names:  # "help english"
                command = command._replace(language=language)
        if exact or inflected:
            return Reading("keyword", "it is a keyword", command, is_exact=exact is not None)
        if command.changes or action in _ANSWERS:
            is_another_word = self.sentences.is_everyday(typed)  # "toista" is no typo of POISTA
            says_more = any(len(word) == 1 or word in vocabulary.negations for word in words)
            if is_another_word or (len(words) > 1 and says_more):
                return None
        return Reading("keyword", "it is one slip from a keyword", command)


def _command_of(answer: PlainAnswer, message: CleanText) -> Command:
    is_sure = answer.is_firm and not message.asks and not message.doubtful
    return Command(answer.action, answer.language, sure=is_sure)


def _figure(figures: Figures, is_sure: bool) -> Reading | None:
    if figures.amount_micros is None:
        return None
    euros, cents = divmod(figures.amount_micros, EURO)
    after: dict[Prompt, Command] = {}
    if cents or euros not in _MENU_DIGITS:
        amount_micros, number = figures
        after["choices"] = Command("limit", limit_micros=amount_micros, number=number, sure=is_sure)
        after["extras"] = Command("extra", extra_micros=amount_micros, number=number, sure=is_sure)
    elif figures.number is None:
        after["question"] = _NOT_QUITE_YES
        if 1 <= euros <= len(_MENU):
            after["menu"] = Command(_MENU[euros - 1], sure=is_sure)
    return Reading("unclear", "it is a figure alone", after=after)


def _without_words(text: str, message: CleanText) -> Reading:
    is_a_picture = any(unicodedata.category(char) == "So" and char != "\ufffd" for char in text)
    if (is_a_picture or EMOTICON.search(fold(text))) and not message.asks:
        return Reading("thanks", "it is an emoji alone")
    return Reading("unclear", "it holds no word")
