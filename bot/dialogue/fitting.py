"""Making a text fit one SMS or one USSD screen."""

from collections.abc import Sequence
from itertools import product

from bot.smpp.coding import septet_count


def fits(text: str, septets: int) -> bool:
    """Whether the text fits the octets that hold this many septets, in GSM or else in UCS-2."""
    needed = septet_count(text)
    if needed is None:
        return len(text.encode("utf-16-be", "replace")) * 8 <= septets * 7
    return needed <= septets


def fullest(sentences: Sequence[Sequence[str]], head: str, tail: str, septets: int) -> str:
    """Take one form of each sentence, as full as there is room for. Failing that, the shortest."""
    texts = sorted((head + " ".join(forms) + tail for forms in product(*sentences)), key=len)
    fitting = (text for text in reversed(texts) if len(text) <= septets and fits(text, septets))
    return next(fitting, texts[0])


def cut(text: str, tail: str, septets: int) -> tuple[str, str]:
    """Split a text into a page that fits with `tail` and the rest, between rows or words."""
    end = min(len(text), septets)
    while end > 1 and not fits(text[:end] + tail, septets):
        end -= 1
    row, word = text.rfind("\n", 0, end + 1), text.rfind(" ", 0, end + 1)
    end = row if row > 0 else word if word > 0 else end
    return text[:end] + tail, text[end:].lstrip()
