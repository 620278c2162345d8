"""Tags each word of a sentence with its role (see roles.py), and splits it into clauses."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bot.dialogue.commands import Direction
from bot.dialogue.reading.keywords import one_typo_apart
from bot.dialogue.reading.roles import Phrase, WordRole
from bot.dialogue.reading.tokenizer import TOKEN

_PIECE = re.compile(rf"{TOKEN.pattern}|(?P<pause>[.,;!?\n]|\s[-–—]\s)")
_SHORTEST_MISTYPED = 5
_UNKNOWN_COST = 10
_LONGEST_STEM = 24
_MOST_WORDS = 80
_LONGEST_COURTESY = 60
_FORBIDDING: tuple[WordRole, ...] = ("foreign", "up_unclear")
_IGNORED: tuple[WordRole, ...] = ("filler", "opener", "thanks", "fine", "currency")
_AFTER_WANT: dict[WordRole, WordRole] = {
    "set_done": "set",
    "up_done": "up",
    "down_done": "down",
    "remove_done": "remove",
}
# Phrases that do the work of two roles.
_COMPOUNDS: dict[WordRole, tuple[WordRole, ...]] = {
    "reason": ("because", "aside"),
    "opt_in": ("allow", "marketing"),
    "unwant_more": ("unwant", "more"),
    "cap_at": ("want", "limit"),
    "contact": ("send", "messages"),
    "opted_out": ("aside", "marketing"),
}
# Phrases that are a clause by themselves, even without a comma, and that clause's roles.
_WHOLE_CLAUSES: dict[WordRole, tuple[WordRole, ...]] = {
    "protest": ("protest",),
    "trouble": ("because", "be"),
}


class TaggedPhrase(NamedTuple):
    """One or more words, with their role."""

    role: WordRole
    text: str  # an amount's digits, a name's language, or the words
    direction: Direction | None = None  # of a verb or a reason that says which way


class Clause(NamedTuple):
    parts: list[TaggedPhrase]
    is_plain: bool  # it had no filler words
    is_doubtful: bool = False  # it follows a "but", or ends in a question mark

    @property
    def roles(self) -> set[WordRole]:
        return {part.role for part in self.parts}


class Lexicon:
    """Finds the roles of words in one language."""

    def __init__(
        self,
        roles: Mapping[Phrase, WordRole],
        names: Mapping[str, str],
        is_word: Callable[[str], bool],
    ) -> None:
        self._roles, self._names, self._is_word = roles, names, is_word
        self._longest = {
            phrase[0]: len(phrase) for phrase in sorted(roles, key=len)
        }  # by first word
        self._words = {word for phrase in roles for word in phrase} | names.keys()
        self._by_ends: dict[tuple[str, str], list[str]] = {}
        for word in sorted(self._words):
            if len(word) >= _SHORTEST_MISTYPED:
                self._by_ends.setdefault((word[0], word[-1]), []).append(word)

    def parts(self, message: str) -> list[TaggedPhrase] | None:
        """The text as tagged phrases. None if it is too long, or a word rules out any change."""
        parts = self.tagged(message)
        return None if parts is None or any(part.role in _FORBIDDING for part in parts) else parts

    def tagged(self, message: str) -> list[TaggedPhrase] | None:
        """As `parts`, but words that rule out a change are kept."""
        words: list[str] = []
        for piece in _PIECE.finditer(message):
            if len(words) > _MOST_WORDS:
                return None
            word = piece["word"] and self._spelled(re.sub("['’]", "", piece["word"]))
            words.append(word or piece["run"] or ("?" if piece[0] == "?" else ","))
        # Phrases overlap, as "want to go" and "go without" do. From the last word backwards, keep
        # the best way to tag the rest: the fewest unknown words, and then the longest phrases.
        best: list[tuple[int, list[TaggedPhrase]]] = [(0, [])] * (len(words) + 1)
        for start in reversed(range(len(words))):
            ways = []
            end = start + self._longest.get(_as_listed(words[start]), 1)
            for part, length in self._beginnings(words[start:end]):
                score, rest = best[start + length]
                gain = -_UNKNOWN_COST if part.role == "unknown" else length * length
                ways.append((score + gain, [part, *rest]))
            best[start] = max(ways, key=lambda way: way[0])
        return best[0][1]

    def is_courtesy(self, clause: str) -> bool:
        """Whether the clause holds only greetings, thanks and filler."""
        parts = self.parts(clause) if len(clause) <= _LONGEST_COURTESY else None
        return parts is not None and not clauses(parts)

    def _beginnings(self, words: Sequence[str]) -> Iterator[tuple[TaggedPhrase, int]]:
        """Each phrase that these words begin with, longest first, and its length."""
        phrase, first = tuple(map(_as_listed, words)), words[0]
        for length in range(len(phrase), 0, -1):
            if role := self._roles.get(phrase[:length]):
                yield TaggedPhrase(role, " ".join(words[:length])), length
        if first in self._names:
            yield TaggedPhrase("name", self._names[first]), 1
        elif first[-1].isdecimal():
            yield TaggedPhrase("amount", first.lstrip("(")), 1
        elif phrase[:1] not in self._roles:
            yield TaggedPhrase("break" if first in ",?" else self._by_stem(first), first), 1

    def _by_stem(self, word: str) -> WordRole:
        stems = (f"{word[:length]}*" for length in range(min(len(word), _LONGEST_STEM), 0, -1))
        return next((role for stem in stems if (role := self._roles.get((stem,)))), "unknown")

    def _spelled(self, word: str) -> str:
        """Corrects one typo, but never in the last letter: "removed" is not "remove"."""
        if word in self._words or len(word) < _SHORTEST_MISTYPED - 1 or self._is_word(word):
            return word
        if self._by_stem(word) != "unknown":
            return word
        candidates = self._by_ends.get((word[0], word[-1]), ())
        near = [known for known in candidates if one_typo_apart(word, known)]
        if (swapped := word[:-2] + word[:-3:-1]) in self._words and len(word) >= _SHORTEST_MISTYPED:
            near.append(swapped)
        meanings = {self._roles.get((known,)) or self._names.get(known) for known in near}
        return near[0] if len(meanings) == 1 else word


def _as_listed(word: str) -> str:
    return "0" if word[-1].isdecimal() else word


def clauses(parts: Sequence[TaggedPhrase]) -> list[Clause]:
    """Groups phrases into clauses, and drops the filler.

    The value that is changed from ("from 500", "500 eurosta") gets the role `old`.
    """
    found = [Clause([], is_plain=True)]
    before: WordRole = "break"
    for part in parts:
        if _opens_a_clause(part, found[-1]):
            found.append(Clause([], is_plain=True))
        kept = found[-1].parts
        if part.role in _AFTER_WANT and "want" in found[-1].roles:
            part = part._replace(role=_AFTER_WANT[part.role])
        if part.role in _WHOLE_CLAUSES:
            whole = [part._replace(role=role) for role in _WHOLE_CLAUSES[part.role]]
            found += [Clause(whole, is_plain=True), Clause([], is_plain=True)]
        elif part.role in ("break", "but"):
            found[-1] = found[-1]._replace(is_doubtful=found[-1].is_doubtful or part.text == "?")
            found.append(Clause([], is_plain=True, is_doubtful=part.role == "but"))
        elif part.role == "because":
            found.append(Clause([part], is_plain=True))
        elif part.role == "currency" and before != "amount" and len(part.text) == 1:
            kept.append(TaggedPhrase("be", part.text))  # "e" means "is" in Finland Swedish
        elif part.role in _IGNORED:
            is_plain = found[-1].is_plain and part.role != "filler"
            found[-1] = found[-1]._replace(is_plain=is_plain)
        elif part.role in ("amount", "name") and before == "from":
            kept[-1] = TaggedPhrase("old", part.text)
        elif part.role == "from_before" and before == "amount" and kept[-1].role == "amount":
            kept[-1] = TaggedPhrase("old", kept[-1].text)
        elif part.role in ("up", "down"):
            kept.append(TaggedPhrase("set", part.text, part.role))
        elif part.role in ("too_low", "too_high"):
            kept.append(
                TaggedPhrase("aside", part.text, "up" if part.role == "too_low" else "down")
            )
        elif part.role in _COMPOUNDS:
            kept += [part._replace(role=role) for role in _COMPOUNDS[part.role]]
        else:
            kept.append(part)
        before = part.role
    return [clause for clause in found if clause.parts]


def _opens_a_clause(part: TaggedPhrase, so_far: Clause) -> bool:
    """People leave out commas: "off to Spain next week can you raise my limit"."""
    if part.role == "reason":
        return "because" not in so_far.roles
    return part.role in ("opener", "want") and "aside" in so_far.roles and len(so_far.parts) > 1
