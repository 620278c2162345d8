"""A cap's notices as they would be sent, found by running the rules on a made-up line."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from bot.dialogue.wording.caps import cap_notice
from bot.dialogue.wording.words import Words
from bot.limits.account import Account
from bot.limits.caps.cap import Cap
from bot.limits.caps.choices import opt_in, opt_out
from bot.limits.caps.counting import count_in_caps
from storage.records import Instant, Line, Usage

_LINE, _OWNER = "+358401234567", "+358407654321"
_LARGEST_MICROS = 99_999_990_000


def cap_samples(words: Words, cap: Cap, language: str, now: Instant) -> Iterator[tuple[str, str]]:
    """Each with a name. The owner's copies and the largest spend make the longest."""
    rules = replace(words.rules, caps={cap.name: cap.model_copy(update={"refused_for": ()})})
    words = copy(words)
    words.rules = rules  # the cap may be off
    account, cap = Account(Line(_LINE, owner=_OWNER), rules, now, "sample"), rules.caps[cap.name]
    opt_in(account, cap, cap.choices[-1] if cap.choices else None)
    first = cap.steps_for(cap.choices[-1] if cap.choices else None)[0]
    for amount_micros in (first - 1, 1, _LARGEST_MICROS - first):
        usage = Usage("sample", _LINE, amount_micros, cap.counts[0], now)
        count_in_caps(account, usage._replace(roaming=cap.counts_where == "abroad"))
    opt_out(account, cap)
    for event in account.events:
        for for_owner in (False, True):
            voice = words.voice(language, event.line, for_owner=for_owner, signed=True)
            if text := cap_notice(voice, event):
                yield f"{cap.name}: {event.type}{', to the owner' * for_owner}", text
