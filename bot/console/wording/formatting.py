"""How the pages write what is stored, in one language. Templates know it as `show`."""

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
from bot.console.wording.clauses import translate_clause
from bot.console.wording.labels import REFUSALS
from bot.ledger.context import Context
from bot.limits.account import Refused
from bot.limits.caps.cap import ANY_LANGUAGE
from bot.values.instants import DAY, HOUR, MINUTE, SECOND, parse_instant, to_datetime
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
    """From CLDR, for the operator's country where the language is spoken there."""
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


Moment = Instant | str | dt.date
"""An instant, as stored or as the API writes it, or a local day."""


@dataclass(frozen=True, slots=True)
class Formatter:
    context: Context
    catalog: Catalog

    def say(self, key: str, /, **values: object) -> Markup:
        """Templates know it as `_`."""
        return self.catalog.say(key, **values)

    def ngettext(self, one: str, many: str, number: int, /, **values: object) -> Markup:
        """`{count}` is the number."""
        return self.catalog.say_counted(one, many, number, count=self.count(number), **values)

    def count(self, number: int) -> str:
        return f"{number:,}".replace(",", self._formats.group)

    def decimal(self, number: float) -> str:
        return f"{number:f}".rstrip("0").rstrip(".").replace(".", self._formats.decimal)

    def euros(self, amount: int | str, cents: bool = False) -> str:
        """Rounded down like the texts, so that a limit never looks reached before it is."""
        micros = _micros(amount)
        euros, rest = divmod(abs(micros) // CENT, 100)
        return self._money(micros, euros, f"{rest:02}" if rest or cents else "")

    def exact_euros(self, amount: int | str) -> str:
        """With every decimal, as a record must be told from its correction."""
        micros = _micros(amount)
        euros, rest = divmod(abs(micros), 100 * CENT)
        return self._money(micros, euros, f"{rest:06}".rstrip("0").ljust(2, "0"))

    def percent(self, line: Line) -> int:
        return line.spent_micros * 100 // line.limit_micros if line.limit_micros else 0

    def day(self, moment: Moment) -> str:
        return self._formats.write(self._formats.day, self._local(moment))

    def date(self, moment: Moment) -> str:
        return self._formats.write(self._formats.date, self._local(moment))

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
        """An erased number is no number, and is shown as it is stored."""
        is_number = msisdn.startswith("+") and msisdn[1:].isdigit()
        return self.context.numbers.display(msisdn) if is_number else self.word(msisdn)

    def plan(self, name: str) -> str:
        plan = self.context.rules.plans.get(name)
        return plan.title if plan else name

    def cap(self, name: str) -> str:
        """As its subscribers read it, if the cap's file has the language."""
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
        """In the language itself."""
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
        """With its code point, since the one at fault is often invisible."""
        return f"“{character}” (U+{ord(character):04X})"

    def problem(self, error: Refused | Problem | str) -> str:
        """A refusal by its own words where they are known, and else by its code."""
        if isinstance(error, str):
            return error if isinstance(error, Markup) else self.sentence(error)
        is_known = self.catalog.code == ENGLISH or translate_clause(self, error.detail)
        if is_known or error.code not in REFUSALS:
            return self.sentence(error.detail)
        return self.say(REFUSALS[error.code])

    def message(self, detail: str) -> str:
        """What the service wrote in English, for the API and the commands."""
        if self.catalog.code == ENGLISH or not detail:
            return detail
        return translate_clause(self, detail) or Markup('<span lang="en">{}</span>').format(detail)

    def delivery_cause(self, detail: str) -> str:
        """Why a text waits or failed. The SMSC's own code stays, for whoever must ask about it."""
        code = re.match("[A-Z]{4,}|0x", detail)
        if code and code[0] in labels.SMSC_CODES and "; then " not in detail:
            return Markup("{} ({}).").format(self.say(labels.SMSC_CODES[code[0]]), detail)
        return self.sentence(detail)

    def sentence(self, detail: str) -> str:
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
    """Also of a sum, which may be larger than any one record."""
    return int(Decimal(amount) * EURO) if isinstance(amount, str) else amount
