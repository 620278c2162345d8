"""Decides whether a title or a note in a file states the unit of its amounts or its time zone.

Only a statement changes how the file is read. There are three forms of statement, and their words
are listed under [title] and [statement] in locales/*/columns.toml:

1. A subject, linking words and a value: "All times are UTC", "Currency: SEK".
2. "In" and a value: "March usage in cents", "March usage in SEK".
3. A value alone, in brackets or on its line: "March usage (UTC)".

Forms 2 and 3 take no zone but UTC, because every other zone is also a place: "Roaming in
Europe/London". Any other text is passed over. If it names a zone or a currency, the summary
quotes it.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Literal, NamedTuple

from babel.numbers import is_currency

from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import ZONE_NAME, named_zone, zone_called
from bot.imports.errors import FileError, printable
from bot.values.messages import Message

_LONGEST_TITLE_CHARS = 1000
_QUOTED_CHARS = 200
_MOST_KEPT = 50  # titles with different effects; two that disagree are enough to refuse a file

# A title is first rewritten with one letter for each word, so that a form is a short pattern.
#
#   A  a subject: amounts      T  a subject: times        t  the same, if it begins its clause
#   L  a linking word          V  "is" or "are"           I  "in"             N  "not"
#   E  euros                   F  cents and the like      S  a scale, as in "x 100"
#   X  another currency        x  a word that may be one, as "sek" is
#   U  UTC                     Z  another zone            o  an offset alone
#   P  a zone's unclear name   H  local time              M  a time of day    D  a date
#   w  any other word          $  a variable, as in $HOME  . , ( )  punctuation
_LETTERS = {
    **{"amounts": "A", "times": "T", "in": "I", "not": "N", "euro": "E", "fraction": "F"},
    **{"cent": "F", "foreign": "X", "far_zone": "P", "local": "H"},
}
# Before a verb a few other words may stand too: "Times of all calls are UTC".
_LINKS = r"(?:[wLIAT]{0,5}V(?:w[Tt])?)?(?:[LVI,(]|\([^()]*\))*"
_CLAUSE_ENDS = r"(?=[.()]|,(?!X)|$)"
_FRACTION = (re.compile(rf"A{_LINKS}E?[FS]"), re.compile(r"IE?F|(?:^|\()E?F(?:[,)]|$)"))
_CURRENCY = (re.compile(rf"A{_LINKS}[Xx]"), re.compile(rf"IX{_CLAUSE_ENDS}|\(X[,)]|^X$"))
_EUROS = re.compile(rf"A{_LINKS}E|[Xx][^.,()]*E")  # or "prices in SEK are converted to euros"
# A zone beside a time or a date is that moment's, as in "Printed 10.3.2027 04:00 (UTC)".
_ZONE = (
    re.compile(rf"(?:T|(?:^|[.,(])L*t){_LINKS}(?P<zone>[UZoP])(?!\)?M)"),
    re.compile(rf"(?<![MD])(?:I|\(|^|(?=U[Tt]))(?P<zone>U)[Tt]?{_CLAUSE_ENDS}(?![,()]?[MD])"),
)

_CLOCK = r"[0-9]{1,2}[:.][0-9]{2}(?:[:.][0-9]+)*(?:\ ?[AaPp][Mm]\b|Z\b)?"
_DAY = r"[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{2,4}|[0-9]{1,2}(?:st|nd|th)?,?\ (?:\w+\ )?[0-9]{4}"
_TOKEN = re.compile(
    rf"""(?P<zone>{ZONE_NAME.pattern})
    | (?P<o>(?<=[:=\ ])(?:Z$|[+-][0-9]{{2}}:?[0-9]{{2}}\b))
    | (?P<S>(?i:(?:0[.,]0+1|1\ ?000)\ ?(?:€|eur\w*)|[x×*]\ ?1000*\b))
    | (?P<M>(?::\ ?)?(?:(?:{_DAY})[T,\ ]+){_CLOCK}) | (?P<D>(?::\ ?)?(?:{_DAY}))
    | (?P<clock>(?::\ (?!0\.0))?{_CLOCK}) | (?P<variable>\$\{{?[A-Za-z_]+)
    | (?P<word>[^\W\d_]+|[€$£¢]|(?:\b1|(?<=[€Rr]))/1000?\b|[0-9]+(?:[.,][0-9]+)*)
    | (?P<stop>[.!](?=\ |$)) | (?P<pause>[,;:=|\t]|\ [-–]\ ) | (?P<open>[(\[]) | (?P<close>[)\]])
    """,
    re.VERBOSE,
)
_SIGNS = {"clock": "M", "variable": "$", "stop": ".", "pause": ",", "open": "(", "close": ")"}


class Title(NamedTuple):
    """A line that states or mentions a unit or a zone. If it states none, it only mentions one."""

    text: str  # safe to show
    is_note: bool  # it stands under the header
    unit: Literal["fraction", "foreign"] | None
    zones: tuple[tzinfo, ...]
    has_unclear_zone: bool

    @property
    def is_statement(self) -> bool:
        return bool(self.unit or self.zones or self.has_unclear_zone)

    @property
    def effect(self) -> Hashable:
        """Equal for two titles that change the reading in the same way."""
        return self.unit, self.zones, self.has_unclear_zone

    @property
    def quoted(self) -> Message:
        if self.is_note:
            return Message('the note "{text}"', text=self.text)
        return Message('the title "{text}"', text=self.text)


@dataclass
class FileTitles:
    """All the titles and notes of one file."""

    around: list[Title] = field(default_factory=list)  # statements above or below all the rows
    # Each of these may be about the rows above it, those below it, or all of them.
    between: list[Title] = field(default_factory=list)
    mentions: list[Title] = field(default_factory=list)
    part_lacks_currency: bool = False  # one of several joined files has no currency column

    def add(self, titles: Iterable[Title], statements: list[Title]) -> None:
        for title in titles:
            kept = statements if title.is_statement else self.mentions
            is_new = all(
                other.effect != title.effect if title.is_statement else other.text != title.text
                for other in kept
            )
            if is_new and (title.unit or len(kept) < _MOST_KEPT):
                kept.append(title)

    def require_euros(self, has_currency_column: bool) -> None:
        """With a currency column, each row is checked by its own cell instead."""
        for title in (*self.around, *self.between):
            if title.unit == "fraction":
                raise FileError(
                    Message(
                        "{title} says that amounts are not in whole euros; "
                        "export euros, or read usage by a feed profile with a scale",
                        title=title.quoted,
                    )
                )
            if title.unit and (self.part_lacks_currency or not has_currency_column):
                raise FileError(
                    Message("{title} names another currency than euro", title=title.quoted)
                )


def read_title(
    cells: Iterable[str], *, is_note: bool = False, needs_subject: bool = False
) -> Title | None:
    """None for a line that names no zone and no other money than euros.

    With `needs_subject`, only the first form is a statement.
    """
    text = "\t".join(filter(None, (" ".join(cell.split()) for cell in cells)))
    text = text[:_LONGEST_TITLE_CHARS]
    tokens = list(_tokens(text))
    letters = "".join(letter for letter, _ in tokens)
    if not re.search("[FSXxUZoP$]", letters):
        return None
    # "Not in cents" and "local time (UTC+2)" state nothing. The places of the letters are kept.
    letters = re.sub("N[LV]*I|NV+|H[Tt]", lambda found: "w" * len(found[0]), letters)
    # In "Pacific time (America/Los_Angeles)" the brackets settle the zone.
    letters = re.sub(r"P[wTt]{0,2}(?=\([UZ])", lambda found: "L" * len(found[0]), letters)
    forms = 1 if needs_subject else 2
    unit: Literal["fraction", "foreign"] | None = None
    if any(form.search(letters) for form in _FRACTION[:forms]):
        unit = "fraction"
    elif any(form.search(letters) for form in _CURRENCY[:forms]) and not _EUROS.search(letters):
        unit = "foreign"
    # The first form that fits decides: "Times in Europe/London (UTC)" gives one zone.
    stated: list[int] = []
    for form in _ZONE[:forms]:
        stated = stated or [found.start("zone") for found in form.finditer(letters)]
    zones = tuple(dict.fromkeys(zone for at in stated if (zone := tokens[at][1])))
    shown = printable(text.replace("\t", " "), _QUOTED_CHARS)
    title = Title(shown, is_note, unit, zones, any(letters[at] == "P" for at in stated))
    return title if title.is_statement or re.search("[FXUZP$]", letters) else None


def _tokens(text: str) -> Iterator[tuple[str, tzinfo | None]]:
    """The letter of each word, with its zone if it names one."""
    found = list(_TOKEN.finditer(text))
    at = 0
    while at < len(found):
        token, kind = found[at], found[at].lastgroup or ""
        at += 1
        if kind == "zone":
            zone = named_zone(token)
            yield "U" if zone is UTC and token[0].upper() != "GMT" else "Z", zone
        elif kind == "o":
            yield "o", zone_called(token[0])
        elif kind != "word":
            yield _SIGNS.get(kind, kind), None
        else:
            letters = _letters_of(token[0])
            # Some entries are two words, but the initials "K R" are not the currency "kr".
            second = found[at][0] if at < len(found) and found[at].lastgroup == "word" else ""
            if len(token[0] + second) > 3 and second and (both := _listed(token[0] + second)):
                letters = "I" * (letters == "I") + both
                at += 1
            yield from ((letter, None) for letter in letters)


def _letters_of(word: str) -> str:
    letters = _listed(word)
    if letters == "F" and (word in ("c", "C") or "/" in word):  # also "annex C", "page 1/100"
        return "S"
    if letters == "X" and len(word) == 3 and not word.isupper():  # "sek" is also seconds
        return "x"
    return letters or ("x" if len(word) == 3 and word.isupper() and is_currency(word) else "w")


def _listed(word: str) -> str:
    letter = _LETTERS.get(words("title").get(fold(word), ""), "")
    match words("statement").get(fold(word)):
        case "includes_in":
            return "I" + letter
        case "label":
            return "t"
        case "verb":
            return "V"
        case "link":
            return letter or "L"
    return letter
