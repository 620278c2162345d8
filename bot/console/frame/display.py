"""How the pages write amounts, times and numbers. Templates know it as `show`."""

from dataclasses import dataclass
from datetime import datetime

from bot.ledger.context import Context
from bot.values.instants import DAY, HOUR, MINUTE, SECOND, parse_instant, to_datetime
from bot.values.money import CENT
from bot.values.plurals import plural
from storage.records import Instant, Line

_SPACE = "\u00a0"
_ACRONYMS = ("sms", "mms", "m2m")
_UNITS = ((2 * DAY, DAY, "days"), (2 * HOUR, HOUR, "h"), (MINUTE, MINUTE, "min"))


@dataclass(frozen=True, slots=True)
class Show:
    context: Context

    def count(self, number: int, noun: str = "") -> str:
        digits = f"{number:,}".replace(",", _SPACE)
        return f"{digits} {plural(noun, number)}" if noun else digits

    def euros(self, micros: int, cents: bool = False) -> str:
        """Rounded down like the texts, so that a limit never looks reached before it is."""
        euros, rest = divmod(micros // CENT, 100)
        return f"{self.count(euros)}{f'.{rest:02}' if rest or cents else ''}{_SPACE}€"

    def percent(self, line: Line) -> int:
        return line.spent_micros * 100 // line.limit_micros if line.limit_micros else 0

    def day(self, instant: Instant) -> str:
        moment = self._local(instant)
        return f"{moment.day}{_SPACE}{moment:%b}"

    def date(self, instant: Instant) -> str:
        return f"{self.day(instant)}{_SPACE}{self._local(instant).year}"

    def clock(self, instant: Instant) -> str:
        return f"{self._local(instant):%H:%M}"

    def time(self, instant: Instant | str) -> str:
        instant = parse_instant(instant) if isinstance(instant, str) else instant
        return f"{self.date(instant)} {self.clock(instant)}"

    def span(self, micros: int) -> str:
        for least, unit, name in _UNITS:
            if micros >= least:
                return f"{micros // unit}{_SPACE}{name}"
        return f"{max(0, micros) // SECOND}{_SPACE}s"

    def number(self, msisdn: str) -> str:
        return self.context.numbers.display(msisdn)

    def plan(self, name: str) -> str:
        plan = self.context.rules.plans.get(name)
        return plan.title if plan else name

    def language(self, code: str) -> str:
        words = self.context.words
        names = dict(zip(words.languages, words.language_names(), strict=True))
        return names.get(code, code).capitalize()

    def word(self, name: str) -> str:
        return name.upper() if name in _ACRONYMS else name.replace("_", " ").capitalize()

    def character(self, character: str) -> str:
        """With its code point, since the one at fault is often invisible."""
        return f"“{character}” (U+{ord(character):04X})"

    def sentence(self, detail: str) -> str:
        """Refusals are worded as clauses, for the API and the commands."""
        if detail.partition(" ")[0] not in self.context.rules.plans:
            detail = detail[:1].upper() + detail[1:]
        return detail if detail.endswith(".") else detail + "."

    def _local(self, instant: Instant) -> datetime:
        return to_datetime(instant, self.context.rules.zone)
