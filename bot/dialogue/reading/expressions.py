"""Recognises everyday expressions from each language's expressions.toml.

They are: a yes or a no in other words, a greeting, STOP among other words, a phone's reaction to a
text, signs that the writer is stranded or angry, and an amount that may be a step.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from importlib.resources.abc import Traversable
from typing import Literal, NamedTuple, cast, get_args

from bot.dialogue.language import Action, Language, fold, letters
from bot.dialogue.reading.examples import words_of
from bot.dialogue.reading.roles import Phrase, read_phrases

# locales/en/expressions.toml explains each.
Tag = Literal[
    "yes", "agree", "emphasis", "okay", "mild", "remove_it", "change_it", "no", "refuse", "not",
    "only_with_not", "unsure", "thanks", "padding", "greeting", "around_stop", "reaction",
    "distress", "step", "not_step",
]  # fmt: skip

_ANSWER_TAGS = get_args(Tag)[: get_args(Tag).index("greeting")]
_AGREEING = {"yes", "agree", "okay", "mild", "remove_it", "change_it"}
_CONFIRMS: dict[Tag, tuple[Action, ...]] = {
    "remove_it": ("remove",),
    "change_it": ("limit", "extra", "language"),
}
_MOST_WORDS = 20
_PAUSE = re.compile(r"[.,;:!\n]|\s[-–—]\s")
_END_OF_CLAUSE = re.compile(r"[.,;!?]\s|\n")  # not the marks inside "1.000" or "1000:een"
_QUOTES = '"“”„‟«»「」『』'
_QUOTATION = re.compile(
    rf"(?P<before>[^{_QUOTES}]{{0,60}})[{_QUOTES}](?P<quoted>.+?)"
    rf"(?:[{_QUOTES}](?P<after>[^{_QUOTES}]{{0,40}}))?",
    re.DOTALL,
)
_MOST_AROUND_QUOTATION, _LEAST_QUOTED = 6, 3  # words
_ANGRY_SIGNS = re.compile("[😡🤬😠🖕🆘]|!!!|[?]!|![?]")


class PlainAnswer(NamedTuple):
    action: Literal["yes", "no"]
    language: str | None
    is_firm: bool  # false for "great" or "ok thanks", which may only be polite
    is_explicit: bool  # it has a word for yes or no, and so means nothing else
    confirms: tuple[Action, ...] = ()  # "yes, remove it" agrees to these only


class _Phrases:
    """Some of one language's phrases, each with its tag."""

    def __init__(self, listed: Mapping[Tag, Collection[Phrase]], *wanted: Tag) -> None:
        self._tags = {phrase: tag for tag in wanted for phrase in listed.get(tag, ())}
        self._longest = max(map(len, self._tags), default=0)

    def at(self, words: Phrase, start: int) -> tuple[Tag, int] | None:
        """The tag and the length of the longest phrase that begins here."""
        for length in range(min(self._longest, len(words) - start), 0, -1):
            if tag := self._tags.get(words[start : start + length]):
                return tag, length
        return None

    def cover(self, words: Phrase) -> list[Tag] | None:
        """The tags of the phrases that make up these words. None if a word is left over."""
        tags, start = [], 0
        while start < len(words):
            if (found := self.at(words, start)) is None:
                return None
            tags.append(found[0])
            start += found[1]
        return tags


class Expressions:
    def __init__(self, languages: Mapping[str, Language], short_codes: Collection[str]) -> None:
        self._languages, self._short_codes = languages, set(short_codes)
        self._compiled: dict[tuple[Tag, ...], dict[str, _Phrases]] = {}

    @cached_property
    def _listed(self) -> dict[str, dict[Tag, set[Phrase]]]:
        listed: dict[str, dict[Tag, set[Phrase]]] = {code: {} for code in self._languages}
        for code, language in self._languages.items():
            for file in language.expression_files:
                for phrase, tag in read_expressions(file):
                    listed[code].setdefault(tag, set()).add(phrase)
        return listed

    def _phrases(self, *tags: Tag) -> dict[str, _Phrases]:
        if tags not in self._compiled:
            self._compiled[tags] = {c: _Phrases(one, *tags) for c, one in self._listed.items()}
        return self._compiled[tags]

    def answer(self, text: str) -> PlainAnswer | None:
        """A text that only agrees or only refuses. Any unlisted word makes it neither."""
        clauses = [words for clause in _PAUSE.split(text) if (words := words_of(clause))]
        if sum(map(len, clauses)) > _MOST_WORDS:
            return None
        found: dict[str, PlainAnswer | None] = {}
        for code, phrases in self._phrases(*_ANSWER_TAGS).items():
            covered = [tags for words in clauses if (tags := phrases.cover(words))]
            if len(covered) == len(clauses) and (meanings := _meanings(covered)):
                found[code] = _answer(meanings, code)
        answers = [answer for answer in found.values() if answer]
        if len(answers) != len(found) or len({answer.action for answer in answers}) != 1:
            return None
        least_firm = min(answers, key=lambda answer: answer.is_firm)
        return least_firm if len(answers) == 1 else least_firm._replace(language=None)

    def greeted_in(self, text: str) -> list[str]:
        """The languages in which the text is only a greeting."""
        words, known = words_of(text), self._phrases("greeting").items()
        return [
            code for code, phrases in known if len(words) <= _MOST_WORDS and phrases.cover(words)
        ]

    def only_pads_a_stop(self, others: Sequence[str], runs: Sequence[str]) -> bool:
        """Whether the words and figures beside a STOP add only politeness, anger or our number."""
        if not {run.replace(" ", "") for run in runs} <= self._short_codes:
            return False
        known = self._phrases("around_stop", "greeting", "thanks").values()
        words = tuple(word for word in others if word != "0")
        return any(phrases.cover(words) is not None for phrases in known)

    def is_our_footer(self, text: str) -> bool:
        """Whether it is the line that ends a marketing text, as the operator has worded it."""
        footers = (language.messages["opt_out"] for language in self._languages.values())
        return letters(text) in {letters(each.replace("{short_code}", "")) for each in footers}

    def quotation_frame(self, text: str) -> tuple[Phrase, bool] | None:
        """If it is shaped like a reaction: the words around the quotation, and if we list them."""
        found = _QUOTATION.fullmatch(text.strip())
        frame = fold(f"{found['before']} {found['after'] or ''}") if found else ""
        words = words_of(frame)
        if not found or not frame.strip() or len(words) > _MOST_AROUND_QUOTATION:
            return None
        if words and any(phrases.cover(words) for phrases in self._phrases("reaction").values()):
            return words, True
        is_closed, is_a_text = (
            found["after"] is not None,
            len(found["quoted"].split()) >= _LEAST_QUOTED,
        )
        has_a_sign = bool(words) or not frame.isascii()
        return (
            (words, False) if is_closed and is_a_text and has_a_sign and "?" not in frame else None
        )

    def may_name_a_step(self, text: str) -> bool:
        """Whether the amount may be how far to move the limit: "raise my limit 500"."""
        return any(
            (found := phrases.at(words, start)) and found[0] == "step"
            for words in map(words_of, _END_OF_CLAUSE.split(text))
            for phrases in self._phrases("step", "not_step").values()
            for start in range(len(words))
        )

    def shows_distress(self, text: str) -> bool:
        """Whether the writer seems to be stranded or angry."""
        words = words_of(fold(text))
        return bool(_ANGRY_SIGNS.search(text)) or any(
            phrases.at(words, start)
            for phrases in self._phrases("distress").values()
            for start in range(len(words))
        )


def _meanings(clauses: Sequence[Sequence[Tag]]) -> set[Tag]:
    """The tags of all the clauses, after "not" has turned the agreement in its clause around."""
    meanings: set[Tag] = set()
    for tags in clauses:
        found = set(tags) - {"padding"}
        if "emphasis" in found:  # it agrees, except in "definitely wrong"
            found.remove("emphasis")
            if not found & {"no", "refuse"}:
                found.add("agree")
        if "not" in found:
            is_double = tags.count("not") > 1 or "refuse" in found
            found = {"unsure"} if is_double else (found & {"yes", "no"}) | {"refuse"}
        meanings |= {"unsure" if tag == "only_with_not" else tag for tag in found}
    return meanings if meanings != {"thanks"} else set()


def _answer(meanings: set[Tag], language: str) -> PlainAnswer | None:
    if "no" in meanings:
        meanings = meanings - {"okay", "mild"}  # "no, it's fine"
    agrees, refuses = bool(meanings & _AGREEING), bool(meanings & {"no", "refuse"})
    if "unsure" in meanings or agrees == refuses:
        return None
    if refuses:
        return PlainAnswer("no", language, True, is_explicit="refuse" not in meanings)
    named = [actions for tag, actions in _CONFIRMS.items() if tag in meanings]
    if len(named) > 1:
        return None
    # "Remove it" alone is a new request, which may be about something else.
    is_firm = bool(meanings & {"yes", "agree"}) or ("okay" in meanings and "thanks" not in meanings)
    is_explicit = "yes" in meanings and not named
    return PlainAnswer("yes", language, is_firm, is_explicit, named[0] if named else ())


def read_expressions(file: Traversable) -> Iterator[tuple[Phrase, Tag]]:
    return cast(Iterator[tuple[Phrase, Tag]], read_phrases(file, get_args(Tag)))
