"""Which topic a sentence is about: logistic regression on words and character n-grams.

A feature's weights for all topics lie side by side in one integer, 32 bits each, in fixed point.
One addition then serves every topic, which lets plain Python learn in well under a second.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from math import exp, sqrt
from struct import Struct
from zlib import crc32

from bot.dialogue.reading.examples import TOPICS, Example, Topic

_RATES = (4.0, 3.0, 2.0, 1.0, 0.5)  # one for each pass over the examples
_GOOD_ENOUGH = 0.97
_MOST_WORDS, _MOST_LETTERS = 60, 24
_ONE = 1 << 14
_LANES = Struct(f"<{len(TOPICS)}I")
_MIDDLE = 1 << 31  # added to a lane, so that a negative one borrows nothing from the next
_MIDDLES = int.from_bytes(_LANES.pack(*[_MIDDLE] * len(TOPICS)), "little")


class Model:
    """Learns a step at a time, so that its caller can do other work in between."""

    def __init__(self, examples: Iterable[Example]) -> None:
        self.is_ready = False
        self._places: dict[str, int] = {}
        self._weights: list[int] = []
        self.steps = self._learn(examples)

    def guess(self, words: Sequence[str]) -> tuple[Topic, float]:
        """The likeliest topic, and its probability."""
        for _ in self.steps:
            pass
        words = words[:_MOST_WORDS]
        features = {*chain.from_iterable(map(_pieces, words)), *_pairs(words)}
        known = [self._places[feature] for feature in features if feature in self._places]
        # Unknown features count in the length, so a text unlike any example gets a faint guess.
        chances = self._chances(known, 1 / sqrt(len(features) or 1))
        return TOPICS[chances.index(max(chances))], max(chances)

    def _learn(self, examples: Iterable[Example]) -> Iterator[None]:
        lessons = []
        of_word: dict[str, list[int]] = {}
        for example in examples:
            words = example.words[:_MOST_WORDS]
            for word in words:
                if word not in of_word:
                    of_word[word] = self._place(_pieces(word))
            places = tuple({*self._place(_pairs(words))}.union(*map(of_word.__getitem__, words)))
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
        self.is_ready = True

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
    marked = f" {word[:_MOST_LETTERS]} "
    sizes = (3, 4, 5)
    grams = [marked[at : at + size] for size in sizes for at in range(len(marked) - size + 1)]
    return [f"={marked}", *grams]


def _pairs(words: Sequence[str]) -> list[str]:
    """Of the words' beginnings, which inflection leaves alone."""
    return [f"{first[:5]}+{second[:5]}" for first, second in pairwise(("", *words, ""))]
