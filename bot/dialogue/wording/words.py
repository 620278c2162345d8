"""Builds a text from the catalogs' sentences, in the reader's language and within the space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from babel import Locale
from babel.dates import format_skeleton
from babel.lists import format_list
from babel.numbers import format_currency, get_decimal_symbol, get_group_symbol

from bot.dialogue.catalogs import SHORTEST, full_form, load_languages
from bot.dialogue.language import Conventions, Language
from bot.dialogue.wording.fitting import Variant, fits, fullest
from bot.dialogue.wording.names import OWNER, Follower, for_sms, label
from bot.limits.account import Rules
from bot.limits.consequences import Consequence
from bot.sms.coding import PART_SEPTETS, SMS_SEPTETS
from bot.values.instants import DAY, to_datetime
from bot.values.money import CENT, EURO
from bot.values.numbers import Numbers
from storage.records import Instant, Line

# One of CLDR's typographic spaces or signs would turn a whole SMS into UCS-2.
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2019\u2212", "   '-")

_FARTHEST_DAY = 330 * DAY


class LocaleStyle:
    """Formats amounts, dates and lists for one locale, with characters of the GSM alphabet."""

    def __init__(self, conventions: Conventions, zone: tzinfo) -> None:
        self._locale = locale = Locale.parse(conventions.locale)
        self._skeleton, self._zone = conventions.day_skeleton, zone
        # Babel is too slow to ask about every amount, so it is asked once for the pattern.
        self._group = get_group_symbol(locale).translate(_PLAIN)
        self._point = get_decimal_symbol(locale)
        sample = format_currency(Decimal(1), "EUR", locale=locale).translate(_PLAIN)
        self._before, _, self._after = sample.partition(f"1{self._point}00")
        # Lines share a few limits and period ends.
        self.limit = lru_cache(maxsize=1024)(self._limit)
        self.day = lru_cache(maxsize=1024)(self._day)
        self.listed = lru_cache(maxsize=256)(self._listed)

    def amount(self, micros: int) -> str:
        """Rounded down to the cent, so that a limit never looks reached before it is."""
        euros, cents = divmod(abs(micros) // CENT, 100)
        sign = "-" if micros <= -CENT else ""
        return f"{sign}{self._before}{self._grouped(euros)}{self._point}{cents:02}{self._after}"

    def _limit(self, micros: int) -> str:
        return f"{self._before}{self._grouped(micros // EURO)}{self._after}"

    def _grouped(self, euros: int) -> str:
        return str(euros) if euros < 1000 else f"{euros:,}".replace(",", self._group)

    def _day(self, instant: Instant) -> str:
        moment = to_datetime(instant, self._zone)
        return format_skeleton(self._skeleton, moment, locale=self._locale).translate(_PLAIN)

    def _listed(self, items: Sequence[str], style: Literal["standard", "or"]) -> str:
        return format_list(items, style, self._locale).translate(_PLAIN)


class Phrasebook:
    """One language's sentences, each from its fullest variant to its shortest."""

    def __init__(self, code: str, language: Language, rules: Rules) -> None:
        self.code = code
        self.style = LocaleStyle(language.conventions, rules.zone)
        self.messages = messages = language.messages
        self.variants: dict[str, list[Variant]] = {}
        for key in sorted(messages):
            variant = Variant(messages[key], last_resort=key.endswith(SHORTEST))
            self.variants.setdefault(full_form(key), []).append(variant)


class Words:
    """The phrasebooks of all languages, and the operator's name and numbers."""

    def __init__(
        self,
        rules: Rules,
        numbers: Numbers,
        operator_name: str,
        care_number: str,
        short_code: str,
        catalogs: Mapping[str, Language] | None = None,
    ) -> None:
        self.rules, self.numbers = rules, numbers
        self.operator_name, self.care_number = operator_name, care_number
        self._short_code = short_code
        self.catalogs = catalogs or load_languages()
        self.languages = tuple(self.catalogs)
        self._books = {code: Phrasebook(code, each, rules) for code, each in self.catalogs.items()}

    def book(self, language: str | None) -> Phrasebook:
        """Falls back to the first language for None, or for a language that was removed."""
        return self._books.get(language or "") or self._books[self.languages[0]]

    def amount(self, micros: int, language: str) -> str:
        return self.book(language).style.amount(micros)

    def day(self, instant: Instant, language: str) -> str:
        return self.book(language).style.day(instant)

    def opt_out(self, language: str) -> str:
        return self.book(language).messages["opt_out"].format(short_code=self._short_code)

    def language_names(self) -> tuple[str, ...]:
        return tuple(book.messages["language.name"] for book in self._books.values())

    def writer(
        self,
        language: str | None,
        line: Line | None = None,
        *,
        for_owner: bool = False,
        follower: Follower = OWNER,
        has_other_lines: bool = False,
        signed: bool = False,
        screen_septets: int | None = None,
    ) -> "TextWriter":
        """A writer of texts about a line, for the line itself or, with `for_owner`, for a follower.

        If the line itself `has_other_lines`, the texts say that they are about its own.
        """
        book = self.book(language)
        writer = TextWriter(
            self, book, signed, screen_septets is not None, screen_septets or SMS_SEPTETS
        )
        if signed:
            writer.head = f"{self.operator_name}: "
        if line is not None:
            writer.term = book.messages["term." + self.rules.plan_for(line).term]
            writer.may_change = follower.is_owner if for_owner else line.owns_itself
            writer.may_continue = writer.may_change or (line.user_may_continue and not for_owner)
            writer.has_other_lines = has_other_lines
            if for_owner or has_other_lines:
                self._name_the_line(writer, line, follower if for_owner else None)
        return writer

    def _name_the_line(self, writer: "TextWriter", line: Line, follower: Follower | None) -> None:
        messages, number = writer.book.messages, self.numbers.display(line.msisdn)
        if follower is None:
            head = messages["about.own"].format(number=number)
        elif follower.can_use_name and (name := for_sms(line.name or "")):
            head, writer.line_suffix = messages["about.name"].format(name=name), f" {name}"
        else:
            head = messages["about"].format(number=label(line, number, follower))
            writer.line_suffix = f" {number}"
        writer.head += f"{head} "
        writer.follower = follower
        if not writer.on_screen:
            writer.septets = 2 * PART_SEPTETS


@dataclass(slots=True)
class TextWriter:
    """Writes texts for one reader: knows their language, their line and the space there is."""

    words: Words
    book: Phrasebook
    signed: bool
    on_screen: bool
    septets: int
    head: str = ""
    term: str = ""
    line_suffix: str = ""  # what the reader must add to a command for it to mean this line
    may_change: bool = False
    may_continue: bool = True
    follower: Follower | None = None  # None if the reader is the line itself
    has_other_lines: bool = False  # the reader is the line itself, and follows others

    @property
    def is_for_contact(self) -> bool:
        return self.follower is not None and not self.follower.is_owner

    @property
    def uses_name(self) -> bool:
        return self.follower is not None and self.follower.can_use_name

    def in_language(self, language: str, line: Line) -> "TextWriter":
        return self.words.writer(
            language,
            line,
            for_owner=self.follower is not None,
            follower=self.follower or OWNER,
            signed=self.signed,
            screen_septets=self.septets if self.on_screen else None,
        )

    def say(self, *keys: str, **values: object) -> str:
        return self.compose(keys, values)

    def say_what_fits(
        self,
        keys: Sequence[str],
        spare: Sequence[str],
        values: Mapping[str, object],
        tail: str = "",
    ) -> str:
        """Leaves out `spare` keys, in their order, until the text fits."""
        for count in range(len(spare) + 1):
            kept = [key for key in keys if key not in spare[:count]]
            if fits(text := self.compose(kept, values, tail=tail), self.septets):
                break
        return text

    def ask(self, *keys: str, **values: object) -> str:
        """Says it, and adds how to answer yes or no."""
        return self.ask_what_fits(keys, (), values)

    def ask_what_fits(
        self, keys: Sequence[str], spare: Sequence[str], values: Mapping[str, object]
    ) -> str:
        if not self.on_screen:
            return self.say_what_fits((*keys, "confirm"), spare, values)
        answers = self.options([self.book.messages["menu.yes"], self.book.messages["menu.no"]])
        return self.say_what_fits(keys, spare, values, answers)

    def compose(
        self, keys: Sequence[str], values: Mapping[str, object], between: str = " ", tail: str = ""
    ) -> str:
        """Join the sentences, in shorter variants if the whole would not fit."""
        values = {
            "term": self.term,
            "line": self.line_suffix,
            "care": self.words.care_number,
            **values,
        }
        messages = self.book.messages

        def join(sentences: list[str]) -> str:
            return self.head + between.join(sentences) + tail

        text = join([_fill(messages[key], values) for key in keys])
        if fits(text, self.septets):
            return text
        sentences = [
            [
                Variant(_fill(variant.text, values), variant.last_resort)
                for variant in self.book.variants[key]
            ]
            for key in keys
        ]
        return fullest(sentences, join, self.septets)

    def sentence(self, key: str, values: Mapping[str, object], *, short: bool = False) -> str:
        """One sentence alone, for a list that is added to the end of another text."""
        variants = self.book.variants[key]
        return _fill(variants[-1 if short else 0].text, values)

    def day_in_sight(self, instant: Instant | None, now: Instant) -> str | None:
        """None for a day so far ahead that it would be misread: dates are written with no year."""
        if instant is None or instant - now >= _FARTHEST_DAY:
            return None
        return self.book.style.day(instant)

    def options(self, labels: Sequence[str] | Mapping[int, str], *, back: bool = True) -> str:
        """A menu's rows. The bracket keeps "1) 500 €" from being read as 1 500 €."""
        rows = dict(labels) if isinstance(labels, Mapping) else dict(enumerate(labels, 1))
        if back:
            rows[0] = self.book.messages["menu.back"]
        return "".join(f"\n{number}) {label}" for number, label in rows.items())

    def limit_values(self, state: Line | Consequence) -> dict[str, str]:
        """The placeholders that tell of limits and the period."""
        style = self.book.style
        return {
            "limit": style.limit(state.limit_micros),
            "next_limit": style.limit(state.next_limit_micros or 0),
            "extra": style.limit(state.extra_micros),
            "total": style.limit(state.total_limit_micros),
            "last_day": style.day(state.period_end - 1),
            "first_day": style.day(state.period_end),
        }


def _fill(variant: str, values: Mapping[str, object]) -> str:
    sentence = variant.format_map(values)
    if variant[0] == "{":
        sentence = sentence[:1].upper() + sentence[1:]
    return sentence.replace("..", ".")  # a Finnish date ends in a full stop of its own
