"""Fits a text into one SMS or USSD screen, by choosing shorter variants or cutting pages."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from bot.sms.coding import septet_count

_Shape = tuple[int, bool]  # a variant's length, and whether it is a last resort


class Variant(NamedTuple):
    """One way to word a sentence."""

    text: str
    last_resort: bool  # it leaves out a fact


def fits(text: str, septets: int) -> bool:
    """Whether the text fits the octets that hold this many septets, in GSM or else in UCS-2."""
    needed = septet_count(text)
    if needed is None:
        return len(text.encode("utf-16-be", "replace")) * 8 <= septets * 7
    return needed <= septets


def fullest(
    sentences: Sequence[Sequence[Variant]], join: Callable[[list[str]], str], septets: int
) -> str:
    """Take one variant of each sentence: the most facts that fit, then the most words."""
    shapes = tuple(tuple([(len(v.text), v.last_resort) for v in each]) for each in sentences)
    room = septets - len(join([""] * len(sentences)))
    for choice in _best_first(shapes, room):
        text = join([each[index].text for each, index in zip(sentences, choice, strict=True)])
        if fits(text, septets):
            return text
    return join([min(each, key=_shortest_then_fullest).text for each in sentences])


@lru_cache(maxsize=1024)  # most texts of one kind have sentences of the same lengths
def _best_first(shapes: tuple[tuple[_Shape, ...], ...], room: int) -> list[tuple[int, ...]]:
    """The choices of variants that have at most `room` characters."""
    losses = {}
    for choice in product(*(range(len(each)) for each in shapes)):
        chosen = [each[index] for each, index in zip(shapes, choice, strict=True)]
        if (length := sum(length for length, _ in chosen)) <= room:
            # If a fact must go, drop an early one: the later sentences say what happens next.
            lost = [position for position, (_, last_resort) in enumerate(chosen) if last_resort]
            losses[choice] = len(lost), sum(lost), -length
    return sorted(losses, key=losses.__getitem__)


def _shortest_then_fullest(variant: Variant) -> tuple[int, bool]:
    return len(variant.text), variant.last_resort


def cut(text: str, tail: str, septets: int) -> tuple[str, str]:
    """Split a text into a page that fits with `tail` and the rest, between rows or words."""
    end = min(len(text), septets)
    while end > 1 and not fits(text[:end] + tail, septets):
        end -= 1
    row, word = text.rfind("\n", 0, end + 1), text.rfind(" ", 0, end + 1)
    end = row if row > 0 else word if word > 0 else end
    return text[:end] + tail, text[end:].lstrip()
