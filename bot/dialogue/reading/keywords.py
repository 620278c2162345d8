"""The words of all languages together, since a text may come in any of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bot.dialogue.language import Action, Language, letters

_SHORTEST_MISTYPED = 5


class Keyword(NamedTuple):
    action: Action
    languages: frozenset[str]

    @property
    def language(self) -> str | None:
        """The language that it gives away, unless several share it."""
        return next(iter(self.languages)) if len(self.languages) == 1 else None


class Vocabulary:
    """Every word is held as its `letters`."""

    def __init__(self, languages: Mapping[str, Language]) -> None:
        self.keywords: dict[str, Keyword] = {}
        self.inflections: dict[str, Keyword] = {}
        self.language_names = {letters(code): code for code in languages}
        self.negations: dict[str, set[str]] = {}
        self.polite: set[str] = set()
        self.currency: set[str] = set()
        self.bar_words: tuple[str, ...] = ()
        self.marketing_words: tuple[str, ...] = ()
        for code, language in languages.items():
            conventions, messages = language.conventions, language.messages
            _learn(self.keywords, conventions.commands, code)
            _learn(self.inflections, conventions.inflections, code)
            self.language_names[letters(messages["language.name"])] = code
            for named in conventions.languages.keys() & languages.keys():
                names = map(letters, conventions.languages[named])
                self.language_names.update(dict.fromkeys(names, named))
            self.negations[code] = set(map(letters, conventions.negations))
            self.polite.update(map(letters, conventions.polite))
            self.currency.update(map(letters, conventions.currency))
            self.bar_words += tuple(map(letters, conventions.bar_words))
            self.marketing_words += tuple(map(letters, conventions.marketing_words))

    def mistyped(self, word: str) -> Keyword | None:
        """The keyword that is one slip of the finger away, if all such mean the same."""
        near = (
            keyword
            for spelling, keyword in self.keywords.items()
            if len(spelling) >= _SHORTEST_MISTYPED and _one_slip_apart(word, spelling)
        )
        return merge(near)

    def negates(self, words: Iterable[str], keyword: Keyword) -> bool:
        """Only in the keyword's language, as "en" is Finnish for "I don't" and Swedish for "a"."""
        return any(word in self.negations[code] for word in words for code in keyword.languages)

    def meant_by_remove(self, words: Sequence[str]) -> Action | None:
        """What REMOVE means beside these words, if not the service. They may end a compound."""
        if any(word.endswith(self.bar_words) for word in words):
            return "unbar"
        return "stop" if any(word.endswith(self.marketing_words) for word in words) else None

    def knows(self, word: str) -> bool:
        named = word in self.keywords or word in self.language_names or word in self.bar_words
        return named or any(word in negations for negations in self.negations.values())


def _learn(known: dict[str, Keyword], words: Mapping[Action, Sequence[str]], code: str) -> None:
    for action, spellings in words.items():
        for word in map(letters, spellings):
            others = known.get(word, Keyword(action, frozenset())).languages
            known[word] = Keyword(action, others | {code})


def merge(keywords: Iterable[Keyword]) -> Keyword | None:
    """What several keywords say together. None unless that is one thing."""
    found = list(keywords)
    if len({keyword.action for keyword in found}) != 1:
        return None
    languages = [keyword.languages for keyword in found]
    in_common = frozenset.intersection(*languages)
    return Keyword(found[0].action, in_common or frozenset.union(*languages))


def _one_slip_apart(typed: str, keyword: str) -> bool:
    """One letter added, missed or replaced, or two neighbours swapped."""
    if abs(len(typed) - len(keyword)) > 1:
        return False
    while typed and keyword and typed[0] == keyword[0]:
        typed, keyword = typed[1:], keyword[1:]
    swapped = typed[:2] == keyword[1::-1] and typed[2:] == keyword[2:]
    return swapped or typed[1:] in (keyword, keyword[1:]) or typed == keyword[1:]
