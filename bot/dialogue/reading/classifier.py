"""Guesses what a sentence is about, by logistic regression on its words and their pieces.

For speed, a feature's weights for all topics are packed into one integer, as 32-bit fixed-point
lanes. One addition then updates every topic, so plain Python learns in well under a second.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources.abc import Traversable
from itertools import chain, combinations, pairwise
from math import exp, sqrt
from struct import Struct
from zlib import crc32

from bot.dialogue.language import fold
from bot.dialogue.locale_files import CatalogError, read_listings
from bot.dialogue.reading.examples import TOPICS, ExamplePhrase, Topic

_RATES = (3.0, 2.0, 1.5, 0.7)  # one for each pass over the examples
_GOOD_ENOUGH = 0.97
_MOST_WORDS, _MOST_LETTERS = 60, 24
_CONCEPT_WEIGHT, _PAIR_WEIGHT = 5, 2
_ONE = 1 << 14
_LANES = Struct(f"<{len(TOPICS)}I")
_MIDDLE = 1 << 31  # added to a lane, so that a negative one borrows nothing from the next
_MIDDLES = int.from_bytes(_LANES.pack(*[_MIDDLE] * len(TOPICS)), "little")
_ENTRY = re.compile(r"(?P<within>-)?(?P<stem>[^\W_]+)(?P<goes_on>-)?")
_SHORTEST = 3


class Concepts:
    """Groups of words that mean much the same, from each language's notions.toml."""

    def __init__(self, files: Iterable[Traversable]) -> None:
        self._by_piece: dict[str, set[str]] = {}
        for file in files:
            for piece, concept in read_concepts(file):
                self._by_piece.setdefault(piece, set()).add(concept)

    def of(self, word: str) -> set[str]:
        marked, known = f" {word} ", self._by_piece
        ends = range(_SHORTEST, len(marked) + 1)
        pieces = (marked[start:end] for end in ends for start in range(end - _SHORTEST + 1))
        return {concept for piece in pieces if piece in known for concept in known[piece]}


def read_concepts(file: Traversable) -> Iterator[tuple[str, str]]:
    """Yields each piece of a word with its concept. A space marks the word's start or end."""
    for concept, entry in read_listings(file):
        found = _ENTRY.fullmatch(fold(entry).replace("'", ""))
        piece = found and " " * (not found["within"]) + found["stem"] + " " * (not found["goes_on"])
        if not piece or len(piece) < _SHORTEST:
            raise CatalogError(f"{file}: {concept}: {entry}: not a word, or a part such as spen-")
        yield piece, concept


class TopicClassifier:
    """Learns a step at a time, so that its caller can do other work in between."""

    def __init__(self, examples: Iterable[ExamplePhrase], concepts: Concepts) -> None:
        self._concepts = concepts
        self._places: dict[str, int] = {}
        self._weights: list[int] = []
        self.steps = self._learn(examples)

    def guess(self, words: Sequence[str]) -> tuple[Topic, float]:
        """The likeliest topic, and its probability."""
        for _ in self.steps:
            pass
        words = [word[:_MOST_LETTERS] for word in words[:_MOST_WORDS]]
        concepts = _together(set().union(*map(self._concepts.of, words)))
        features = {*chain.from_iterable(map(_pieces, words)), *_pairs(words), *concepts}
        known = [self._places[feature] for feature in features if feature in self._places]
        # Unknown features count in the length, so a text unlike any example gets a low chance.
        chances = self._chances(known, 1 / sqrt(len(features) or 1))
        return TOPICS[chances.index(max(chances))], max(chances)

    def _learn(self, examples: Iterable[ExamplePhrase]) -> Iterator[None]:
        lessons = []
        of_word: dict[str, list[int]] = {}
        concepts: dict[str, set[str]] = {}
        for example in examples:
            words = [word[:_MOST_LETTERS] for word in example.words[:_MOST_WORDS]]
            for word in words:
                if word not in of_word:
                    of_word[word], concepts[word] = (
                        self._place(_pieces(word)),
                        self._concepts.of(word),
                    )
            whole = _pairs(words) + _together(set().union(*map(concepts.__getitem__, words)))
            places = tuple({*self._place(whole)}.union(*map(of_word.__getitem__, words)))
            lessons.append((crc32(example.text.encode()), TOPICS.index(example.topic), places))
            yield
        weights = self._weights = [0] * len(self._places)
        for turn, rate in enumerate(_RATES):
            lessons.sort(key=lambda lesson: lesson[0] * (2 * turn + 1) % 65521)  # a fixed shuffle
            for _, topic, places in lessons:
                scale = 1 / sqrt(len(places))
                chances = self._chances(places, scale)
                if chances[topic] < _GOOD_ENOUGH:
                    chances[topic] -= 1
                    size = rate * scale * _ONE
                    lanes = _LANES.pack(*[_MIDDLE - round(size * error) for error in chances])
                    step = int.from_bytes(lanes, "little") - _MIDDLES
                    for place in places:
                        weights[place] += step
                yield

    def _place(self, features: Iterable[str]) -> list[int]:
        places = self._places
        return [places.setdefault(feature, len(places)) for feature in features]

    def _chances(self, places: Iterable[int], scale: float) -> list[float]:
        total = sum(map(self._weights.__getitem__, places), _MIDDLES)
        scores = _LANES.unpack(total.to_bytes(_LANES.size, "little"))
        best, scale = max(scores), scale / _ONE
        odds = [exp((score - best) * scale) for score in scores]
        share = 1 / sum(odds)
        return [each * share for each in odds]


def _pieces(word: str) -> list[str]:
    marked = f" {word} "
    return [f"={word}", f"^{word[:5]}", *(marked[at : at + 4] for at in range(len(marked) - 3))]


def _pairs(words: Sequence[str]) -> list[str]:
    """Pairs of neighbouring words. Only their first letters count, to ignore inflection."""
    return [f"{first[:5]}+{second[:5]}" for first, second in pairwise(("", *words, ""))]


def _together(concepts: set[str]) -> list[str]:
    """Features for each concept and each pair. Copies of a feature give it more weight."""
    alone = [f"{name}#{copy}" for name in concepts or ["none"] for copy in range(_CONCEPT_WEIGHT)]
    pairs = combinations(sorted(concepts), 2)
    return alone + [f"{a}&{b}#{copy}" for a, b in pairs for copy in range(_PAIR_WEIGHT)]
