"""Writes a broadcast's text for one line: picks the language and fills in the placeholders.

Placeholders are looked up in a fixed table, so nothing in an operator's text is ever evaluated.
"""

import re
from collections.abc import Callable, Mapping

from bot.dialogue.wording.words import Words
from bot.ledger.context import Context
from bot.limits.account import Account
from bot.limits.period_end import CLOCK, catch_up
from bot.values.money import CENT
from storage.records import Instant, Line

_Figure = Callable[[Words, Line, str], str]

PLACEHOLDERS: dict[str, _Figure] = {
    "limit": lambda words, line, language: words.book(language).style.limit(
        line.total_limit_micros
    ),
    "spent": lambda words, line, language: words.amount(line.spent_micros, language),
    "left": lambda words, line, language: words.amount(_left_micros(line), language),
    "period_end": lambda words, line, language: words.day(line.period_end - 1, language),
}
_PLACEHOLDER = re.compile(r"\{(" + "|".join(PLACEHOLDERS) + r")\}")
_LIKE_A_PLACEHOLDER = re.compile(r"(?<!\{)\{([A-Za-z_]+)\}")
_NAME = "(?:limit|spent|left|period[-_ ]?end)"
# An exact placeholder, or something that was probably meant as one. The first that fits is taken.
_PLACEHOLDER_OR_NEAR_MISS = re.compile(
    rf"(?P<exact>{_PLACEHOLDER.pattern}(?!\}}))"
    r"|[{\uff5b]+[^{}\uff5b\uff5d]{1,30}[}\uff5d]+"  # { limit }, {{limit}}, {period end}
    rf"|(?i:\{{ *{_NAME}\b[)\]]?|[(\[]?\b{_NAME} *\}})"  # a brace is missing
    rf"|(?i:[\[<%] *{_NAME} *[\]>%])"  # another system's brackets
)
_MOST_NEAR_MISSES = 5
_NO_FIGURE = "-"


def _left_micros(line: Line) -> int:
    return max(0, line.total_limit_micros - line.spent_micros // CENT * CENT)  # rounded as in SALDO


def unknown_placeholders(text: str) -> list[str]:
    return [name for name in _LIKE_A_PLACEHOLDER.findall(text) if name not in PLACEHOLDERS]


def has_placeholders(text: str) -> bool:
    return bool(_PLACEHOLDER.search(text))


def near_misses(text: str) -> list[str]:
    """What looks like a mistyped placeholder. It is not refused, since it may be meant."""
    found = (each[0] for each in _PLACEHOLDER_OR_NEAR_MISS.finditer(text) if not each["exact"])
    return list(dict.fromkeys(found))[:_MOST_NEAR_MISSES]


def language_used(texts: Mapping[str, str], language: str) -> str:
    """A missing language falls back to Finnish, then English, then the first one given."""
    return next(each for each in (language, "fi", "en", *texts) if each in texts)


def render(context: Context, kind: str, texts: Mapping[str, str], line: Line, now: Instant) -> str:
    language = language_used(texts, line.language)
    text = texts[language]
    if "{" in text:
        account = Account(line, context.rules, now, CLOCK).draft()
        catch_up(account)

        def figure(found: re.Match[str]) -> str:
            if not account.line.active:
                return _NO_FIGURE
            return PLACEHOLDERS[found[1]](context.words, account.line, language)

        text = _PLACEHOLDER.sub(figure, text)
    return f"{text} {context.words.opt_out(language)}" if kind == "marketing" else text


def sender_name(context: Context, kind: str) -> str | None:
    """Nobody can text STOP to a name, so marketing always comes from the short code."""
    return context.settings.smpp_sender_name if kind == "service" else None
