"""Fits a text into one SMS or USSD screen, by choosing shorter variants or cutting pages."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from bot.sms.coding import septet_count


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
    choices = sorted(product(*sentences), key=_loss)
    texts = [join([variant.text for variant in variants]) for variants in choices]
    fitting = (text for text in texts if len(text) <= septets and fits(text, septets))
    return next(fitting, None) or min(texts, key=len)


def _loss(variants: Sequence[Variant]) -> tuple[int, int, int]:
    # If a fact must go, drop an early one: the later sentences say what happens next.
    lost = [position for position, variant in enumerate(variants) if variant.last_resort]
    return len(lost), sum(lost), -sum([len(variant.text) for variant in variants])


def cut(text: str, tail: str, septets: int) -> tuple[str, str]:
    """Split a text into a page that fits with `tail` and the rest, between rows or words."""
    end = min(len(text), septets)
    while end > 1 and not fits(text[:end] + tail, septets):
        end -= 1
    row, word = text.rfind("\n", 0, end + 1), text.rfind(" ", 0, end + 1)
    end = row if row > 0 else word if word > 0 else end
    return text[:end] + tail, text[end:].lstrip()
