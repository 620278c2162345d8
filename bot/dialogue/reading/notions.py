"""Which notions a word stands for, from every language's notions.toml."""

import re
from collections.abc import Iterable, Iterator
from importlib.resources.abc import Traversable

from bot.dialogue.language import fold
from bot.dialogue.locale_files import CatalogError, read_listings

_ENTRY = re.compile(r"(?P<within>-)?(?P<stem>[^\W_]+)(?P<goes_on>-)?")
_SHORTEST = 3


class Notions:
    def __init__(self, files: Iterable[Traversable]) -> None:
        self._by_piece: dict[str, set[str]] = {}
        for file in files:
            for piece, notion in read_notions(file):
                self._by_piece.setdefault(piece, set()).add(notion)

    def of(self, word: str) -> set[str]:
        marked, known = f" {word} ", self._by_piece
        ends = range(_SHORTEST, len(marked) + 1)
        pieces = (marked[start:end] for end in ends for start in range(end - _SHORTEST + 1))
        return {notion for piece in pieces if piece in known for notion in known[piece]}


def read_notions(file: Traversable) -> Iterator[tuple[str, str]]:
    """Pieces of words, in which a space is a word's edge, and their notions."""
    for notion, entry in read_listings(file):
        found = _ENTRY.fullmatch(fold(entry).replace("'", ""))
        piece = found and " " * (not found["within"]) + found["stem"] + " " * (not found["goes_on"])
        if not piece or len(piece) < _SHORTEST:
            raise CatalogError(f"{file}: {notion}: {entry}: not a word, or a part such as spen-")
        yield piece, notion
