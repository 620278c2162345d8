"""The keywords and word lists of all languages in one vocabulary, and matching with a typo."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from bot.dialogue.language import NEWER_ACTIONS, Action, Conventions, Language, letters

_SHORTEST_MISTYPED = 5


class Keyword(NamedTuple):
    action: Action
    languages: frozenset[str]

    @property
    def language(self) -> str | None:
        """The keyword's language. None if several languages share it."""
        return next(iter(self.languages)) if len(self.languages) == 1 else None


class Vocabulary:
    """A text may come in any language, so all are pooled. Words are stored as `letters`."""

    def __init__(self, languages: Mapping[str, Language]) -> None:
        self.keywords: dict[str, Keyword] = {}
        self.inflections: dict[str, Keyword] = {}
        self.answers: dict[str, Keyword] = {}  # whole messages, polite words and all
        self.opt_outs: dict[str, Keyword] = {}
        self.spoken_names: dict[str, str] = {}
        for code, language in languages.items():
            conventions, commands = language.conventions, language.conventions.commands
            _learn(self.keywords, commands, code)
            _learn(self.inflections, conventions.inflections, code)
            yes, no = (*commands["yes"], *conventions.yes), (*commands["no"], *conventions.no)
            _learn(self.answers, {"yes": yes, "no": no}, code)
            opt_outs = (*conventions.unsubscribes, *conventions.opt_outs, *conventions.cancels)
            _learn(self.opt_outs, {"stop": opt_outs}, code)
            self.spoken_names[letters(language.messages["language.name"])] = code
            for named in conventions.languages.keys() & languages.keys():
                names = map(letters, conventions.languages[named])
                self.spoken_names.update(dict.fromkeys(names, named))
        self.language_names = {letters(code): code for code in languages} | self.spoken_names
        # An operator's keyword outranks the same word in another use.
        for word, keyword in self.keywords.items():
            self.opt_outs.pop(word, None)
            if self.answers.get(word, keyword).action != keyword.action:
                del self.answers[word]

        def pooled(listed: Callable[[Conventions], Iterable[str]]) -> set[str]:
            return {letters(word) for one in languages.values() for word in listed(one.conventions)}

        self.polite = pooled(lambda language: language.polite)
        self.currency = pooled(lambda language: language.currency)
        self.negations = pooled(lambda language: language.negations)
        self.unsubscribes = pooled(lambda language: language.unsubscribes)
        self.cancels = pooled(lambda language: language.cancels)
        self.acknowledgements = pooled(lambda language: language.acknowledgements)
        self.signing = pooled(lambda language: language.signature_words) | self.polite
        self.weak_signatures = pooled(lambda language: language.weak_signatures)
        self._topics = pooled(lambda language: (*language.bar_words, *language.marketing_words))

    def mistyped(self, word: str) -> Keyword | None:
        """The keyword that is one typo away. None if two different commands are."""
        near = (
            keyword
            for spelling, keyword in self.keywords.items()
            if len(spelling) >= _SHORTEST_MISTYPED and one_typo_apart(word, spelling)
        )
        return merge(near)

    def knows(self, word: str) -> bool:
        known = (self.keywords, self.language_names, self._topics, self.negations)
        return word not in self.signing and any(word in words for words in known)


def _learn(known: dict[str, Keyword], words: Mapping[Action, Sequence[str]], code: str) -> None:
    for action, spellings in words.items():
        for word in map(letters, spellings):
            earlier = known.get(word, Keyword(action, frozenset()))
            if action not in NEWER_ACTIONS or earlier.action == action:
                known[word] = Keyword(action, earlier.languages | {code})


def merge(keywords: Iterable[Keyword]) -> Keyword | None:
    """Combines keywords that all mean the same command. None if they do not."""
    found = list(keywords)
    if len({keyword.action for keyword in found}) != 1:
        return None
    languages = [keyword.languages for keyword in found]
    in_common = frozenset.intersection(*languages)
    return Keyword(found[0].action, in_common or frozenset.union(*languages))


def one_typo_apart(typed: str, keyword: str) -> bool:
    """One letter added, missed or replaced, or two neighbours swapped."""
    if abs(len(typed) - len(keyword)) > 1:
        return False
    while typed and keyword and typed[0] == keyword[0]:
        typed, keyword = typed[1:], keyword[1:]
    swapped = typed[:2] == keyword[1::-1] and typed[2:] == keyword[2:]
    return swapped or typed[1:] in (keyword, keyword[1:]) or typed == keyword[1:]
