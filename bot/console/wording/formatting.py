"""Writes amounts, times, numbers, names and error messages for a page, in the reader's language."""

import datetime as dt
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from babel import Locale, UnknownLocaleError
from babel.dates import DateTimePattern, match_skeleton, parse_pattern
from babel.numbers import get_decimal_symbol, get_group_symbol
from markupsafe import Markup

from bot.api.problems import Problem
from bot.console.wording import labels
from bot.console.wording.catalogs import ENGLISH, Catalog
from bot.ledger.context import Context
from bot.limits.account import Refused
from bot.limits.caps.cap import ANY_LANGUAGE
from bot.values.instants import DAY, HOUR, MINUTE, SECOND, parse_instant, to_datetime
from bot.values.messages import Message, has_words
from bot.values.money import CENT, EURO, format_amount
from storage.records import Instant, Line

SPACE = "\u00a0"


class Formats(NamedTuple):
    locale: Locale
    group: str
    decimal: str
    day: DateTimePattern
    date: DateTimePattern
    clock: DateTimePattern

    def write(self, pattern: DateTimePattern, moment: dt.date) -> str:
        return pattern.apply(moment, self.locale).replace(" ", SPACE)


@cache
def formats_of(code: str, region: str) -> Formats:
    """Babel's formats for the language: those of the operator's country, if it has its own."""
    for name in (f"{code}_{region}", code) if code != ENGLISH else ():
        try:
            locale = Locale.parse(name, resolve_likely_subtags=False)
        except (ValueError, UnknownLocaleError):
            continue
        known = locale.datetime_skeletons
        day, day_and_year, clock = (
            parse_pattern(known[match_skeleton(skeleton, known) or "yMd"])
            for skeleton in ("MMMd", "yMMMd", "Hm")
        )
        marks = get_group_symbol(locale), get_decimal_symbol(locale)
        return Formats(locale, *marks, day, day_and_year, clock)
    # No comma between thousands, which most of Europe would read as the decimal mark.
    return Formats(Locale(ENGLISH), SPACE, ".", *map(parse_pattern, ("d MMM", "d MMM y", "HH:mm")))


_EUROS = re.compile(r"-?[0-9]+(\.[0-9]+)? €")

Moment = Instant | str | dt.date
"""An instant, as stored or as the API writes it, or a local day."""


@dataclass(frozen=True, slots=True)
class Formatter:
    """Writes values in one language. Templates call it `show`."""

    context: Context
    catalog: Catalog

    def say(self, key: str, /, **values: object) -> Markup:
        """Translates a string and fills in its placeholders. Templates call it `_`."""
        return self.catalog.say(key, **values)

    def ngettext(self, one: str, many: str, number: int, /, **values: object) -> Markup:
        """As `say`, with the singular or the plural. `{count}` is filled with the number."""
        return self.catalog.say_counted(one, many, number, count=self.count(number), **values)

    @property
    def decimal_mark(self) -> str:
        return self._formats.decimal

    def count(self, number: int) -> str:
        return f"{number:,}".replace(",", self._formats.group)

    def decimal(self, number: float) -> str:
        return f"{number:f}".rstrip("0").rstrip(".").replace(".", self._formats.decimal)

    def euros(self, amount: int | str, cents: bool = False) -> str:
        """Rounded down to the cent as in the SMS texts, so no limit looks reached too early."""
        micros = _micros(amount)
        euros, rest = divmod(abs(micros) // CENT, 100)
        return self._money(micros, euros, f"{rest:02}" if rest or cents else "")

    def exact_euros(self, amount: int | str) -> str:
        """With every decimal, because a record and its correction may differ by under a cent."""
        micros = _micros(amount)
        euros, rest = divmod(abs(micros), 100 * CENT)
        return self._money(micros, euros, f"{rest:06}".rstrip("0").ljust(2, "0"))

    def is_unprotected(self, line: Line) -> bool:
        return self.context.rules.is_bar_waived(line)

    def percent(self, line: Line) -> int:
        return line.spent_micros * 100 // line.total_limit_micros if line.limit_micros else 0

    def day(self, moment: Moment) -> str:
        return self._formats.write(self._formats.day, self._local(moment))

    def date(self, moment: Moment) -> str:
        return self._formats.write(self._formats.date, self._local(moment))

    def local_day(self, instant: Instant) -> dt.date:
        return to_datetime(instant, self.context.rules.zone).date()

    def clock(self, instant: Instant | str) -> str:
        return self._formats.write(self._formats.clock, self._local(instant))

    def time(self, instant: Instant | str) -> str:
        return f"{self.date(instant)} {self.clock(instant)}"

    def span(self, micros: int) -> Markup:
        if micros >= 2 * DAY:
            return self.say("{count} days", count=self.count(micros // DAY))
        if micros >= 2 * HOUR:
            return self.say("{count} h", count=micros // HOUR)
        if micros >= MINUTE:
            return self.say("{count} min", count=micros // MINUTE)
        return self.say("{count} s", count=max(0, micros) // SECOND)

    def number(self, msisdn: str) -> str:
        """A phone number in its local spelling. An erased number is shown by its label."""
        is_number = msisdn.startswith("+") and msisdn[1:].isdigit()
        return self.context.numbers.display(msisdn) if is_number else self.word(msisdn)

    def plan(self, name: str) -> str:
        plan = self.context.rules.plans.get(name)
        return plan.title if plan else name

    def cap(self, name: str) -> str:
        """The cap's label in this language, if its file has one, or else its title."""
        cap = self.context.rules.caps.get(name)
        if cap is None:
            return name
        return cap.label.get(self.catalog.code) or cap.label.get(ANY_LANGUAGE) or cap.title

    def switch(self, is_on: bool) -> Markup:
        return self.say("switch|On") if is_on else self.say("switch|Off")

    def typed(self, micros: int) -> str:
        """An amount for a field. Never with three decimals, which could be read as thousands."""
        whole, _, decimals = format_amount(micros).partition(".")
        return whole + self._formats.decimal + decimals + "0" * (len(decimals) == 3)

    def language(self, code: str) -> str:
        """The name of a language, in that language."""
        words = self.context.words
        known = dict(zip(words.languages, words.language_names(), strict=True))
        return known.get(code, code).capitalize()

    def word(self, name: str) -> str:
        """A category, a kind, a state or a role, by its name in the API."""
        return self.say(labels.WORDS[name]) if name in labels.WORDS else name

    def audit_label(self, action: str) -> str:
        return self.say(labels.AUDIT_LABELS[action]) if action in labels.AUDIT_LABELS else action

    def actor(self, actor: str) -> str:
        kind, _, name = actor.partition(":")
        if kind == "user" or kind not in labels.ACTORS:
            return actor.removeprefix("user:")
        said = self.say(labels.ACTORS[kind])
        return Markup("{} ({})").format(said, name) if name else said

    def character(self, character: str) -> str:
        """A character and its code point, because the one that is refused is often invisible."""
        return f"“{character}” (U+{ord(character):04X})"

    def problem(self, error: Refused | Problem | str) -> str:
        """A refusal as a sentence: its own message if that is translated, else its code's label."""
        if isinstance(error, str):
            return error if isinstance(error, Markup) else self.sentence(error)
        if self._can_translate(error.detail) or error.code not in labels.REFUSALS:
            return self.sentence(error.detail)
        return self.say(labels.REFUSALS[error.code])

    def message(self, text: str) -> str:
        """An error or a cause in the reader's language. Without a translation, it is in English."""
        if not text or not self._can_translate(text):
            return text and Markup('<span lang="en">{}</span>').format(text)
        if not isinstance(text, Message):
            return self.say(text) if text in self.catalog.forms else text
        values = {name: self._value(text, name) for name in text.values}
        return self.say(text.template, **values)

    def _can_translate(self, text: str) -> bool:
        template = text.template if isinstance(text, Message) else text
        is_english = self.catalog.code == ENGLISH
        return is_english or template in self.catalog.forms or not has_words(template)

    def _value(self, message: Message, name: str) -> object:
        """Writes one value of a message, by the kinds that bot/values/messages.py lists."""
        value, kind = message.values[name], name.rpartition("_")[2]
        if isinstance(value, Message) or kind == "cause":
            return self.message(str(value))
        if isinstance(value, int):
            return value
        match kind:
            case "word":
                starts_message = message.template.startswith(f"{{{name}}}")
                return self.word(value) if starts_message else self.word(value).lower()
            case "plan":  # a refusal of a limit names a plan or a cap by the same placeholder
                return self.cap(value) if value in self.context.rules.caps else self.plan(value)
            case "cap":
                return self.cap(value)
            case "euros" if _EUROS.fullmatch(value):
                return self.exact_euros(value.removesuffix(" €"))
            case "decimal":
                return value.replace(".", self._formats.decimal)
            case "msisdn":
                return self.number(value)
            case "language":
                return self.language(value)
        return value

    def delivery_cause(self, cause: str) -> str:
        """Why a text waits or failed. The SMSC's code is kept, to quote when asking its owner."""
        code = re.match("[A-Z]{4,}|0x", cause)
        if code and code[0] in labels.SMSC_CODES and "; then " not in cause:
            return Markup("{} ({}).").format(self.say(labels.SMSC_CODES[code[0]]), cause)
        return self.sentence(cause)

    def sentence(self, detail: str) -> str:
        """As `message`, with a capital letter and a full stop."""
        said, rules = self.message(detail), self.context.rules
        if said.partition(" ")[0] not in (*rules.plans, *rules.caps):
            said = said[:1].upper() + said[1:]
        return said if said.endswith(".") else said + "."

    @property
    def _formats(self) -> Formats:
        return formats_of(self.catalog.code, self.context.settings.region)

    def _money(self, micros: int, euros: int, decimals: str) -> str:
        fraction = decimals and self._formats.decimal + decimals
        return f"{'−' if micros < 0 else ''}{self.count(euros)}{fraction}{SPACE}€"

    def _local(self, moment: Moment) -> dt.date:
        if isinstance(moment, dt.date):
            return moment
        instant = parse_instant(moment) if isinstance(moment, str) else moment
        return to_datetime(instant, self.context.rules.zone)


def _micros(amount: int | str) -> int:
    """Does not use `parse_amount`, because a sum may be larger than that accepts."""
    return int(Decimal(amount) * EURO) if isinstance(amount, str) else amount
