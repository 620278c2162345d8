"""Puts the catalogs' sentences together for one reader."""

from collections.abc import Mapping
from dataclasses import dataclass

from bot.dialogue.catalogs import SHORTER_FORMS, full_form, load_languages
from bot.dialogue.fitting import fits, fullest
from bot.dialogue.formats import Formats
from bot.dialogue.language import Language
from bot.limits.account import Rules
from bot.numbers import Numbers
from bot.smpp.coding import PART_SEPTETS, SMS_SEPTETS
from storage.records import Instant, Line


class Phrasebook:
    """One language's sentences, each from its fullest form to its shortest."""

    def __init__(self, language: Language, rules: Rules) -> None:
        self.formats = Formats(language.conventions, rules.zone)
        self.messages = messages = language.messages
        self.forms = {
            key: [messages[key + end] for end in ("", *SHORTER_FORMS) if key + end in messages]
            for key in messages
            if key == full_form(key)
        }


class Words:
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
        self._books = {code: Phrasebook(found, rules) for code, found in self.catalogs.items()}

    def book(self, language: str | None) -> Phrasebook:
        """The first language stands in for none, and for one whose folder has been removed."""
        return self._books.get(language or "") or self._books[self.languages[0]]

    def amount(self, micros: int, language: str) -> str:
        return self.book(language).formats.amount(micros)

    def day(self, instant: Instant, language: str) -> str:
        return self.book(language).formats.day(instant)

    def opt_out(self, language: str) -> str:
        return self.book(language).messages["opt_out"].format(short_code=self._short_code)

    def language_names(self) -> tuple[str, ...]:
        return tuple(book.messages["language.name"] for book in self._books.values())

    def voice(
        self,
        language: str | None,
        line: Line | None = None,
        *,
        for_owner: bool = False,
        signed: bool = False,
    ) -> "Voice":
        """Speak by SMS about a line: to itself, or to its owner at another number."""
        voice = Voice(self, self.book(language), f"{self.operator_name}: " if signed else "")
        if line is not None:
            voice.term = voice.book.messages["term." + self.rules.plan_for(line).term]
            voice.may_change = for_owner or line.owner is None
            if for_owner:
                number = self.numbers.display(line.msisdn)
                voice.head += voice.book.messages["about"].format(number=number) + " "
                voice.line_suffix, voice.septets = f" {number}", 2 * PART_SEPTETS
        return voice


@dataclass(slots=True)
class Voice:
    """Who is being told, and how much room there is."""

    words: Words
    book: Phrasebook
    head: str = ""
    term: str = ""
    line_suffix: str = ""  # what the reader must add to a command for it to mean this line
    may_change: bool = False
    septets: int = SMS_SEPTETS
    on_screen: bool = False

    def say(self, *keys: str, tail: str = "", **values: object) -> str:
        values.update(term=self.term, line=self.line_suffix, care=self.words.care_number)
        forms = self.book.forms
        text = self.head + " ".join([_fill(forms[key][0], values) for key in keys]) + tail
        if fits(text, self.septets):
            return text
        sentences = [[_fill(form, values) for form in forms[key]] for key in keys]
        return fullest(sentences, self.head, tail, self.septets)


def _fill(form: str, values: Mapping[str, object]) -> str:
    sentence = form.format_map(values)
    if form[0] == "{":
        sentence = sentence[:1].upper() + sentence[1:]
    return sentence.replace("..", ".")  # a Finnish date ends in a full stop of its own
