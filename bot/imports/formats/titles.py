"""What the lines around a table say of its amounts and times."""

import re
from collections.abc import Hashable, Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from itertools import islice, pairwise
from typing import Literal

from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import ZONE_NAME, named_zone
from bot.imports.errors import FileError, printable

_LONGEST_TITLE_CHARS = 1000
_WORD = re.compile(r"[^\W\d_]+|[€$£¢]|(?:\b1|(?<=[€Rr]))/1000?\b|[0-9][0-9.,]*")
_YEAR = re.compile(r"\b20[0-9]{2}\b")
_FIGURE_BEFORE_ASIDE = re.compile(r"(?<= )[0-9][0-9.,]* (?=\()")  # "Total 1250 (cents)" is no price
_FIRM = re.compile(r"\b(?:[A-ZÅÄÖ&][\w-]* ){1,3}(?:Oyj?|A[Bb]|ASA?|Ltd|Inc|GmbH)\b")
# Spellings of currencies that mean something else here. In any doubt, they stay currencies.
_NO_CURRENCY = re.compile(
    r"""(?ix)
      \bOK (?: \s*[/|&-]\s* | ,\s* | \s(?:or|and|vs\.?|tai|ja|eller|och)\s ) NOK\b (?!\s?[0-9])
    | \bNOK (?: \s*[/|&-]\s* | \s(?:or|tai|eller)\s ) OK\b
    | \bOK [:=\s]+ [0-9]+ \W+ NOK\b | \b[0-9]+ \s OK \W+ [0-9]+ \s NOK\b
    | \bOK \s?=\s? [\w ]{1,30} \W+ NOK \s?=
    | \b(?:status|state|result|check|validation|tila|tulos|resultat) [:=\s]+ NOK\b (?!\s?[0-9])
    | \bCAD (?: /CAM | \s(?:team|department|dept|unit|design|office) )\b
    | \b(?:by|author|laatija|av) :?\s KR\b
    | \$\{ | \$[a-z]+\$ | \$Id:[^$]*\$
    """
)
_SECONDS = re.compile(
    r"(?<!per )(?<!by )"
    r"\b(?i:durations?|lengths?|kestot?|(?:samtals)?(?:längd|tid)|varaktighet)\W+(?:in? )?sek\b"
)
_SCALED = re.compile(r"(?i)(?<![0-9.,])(?:0[.,]0+1|1 ?000) ?(?:€|eur)|(?<![a-z])[x×*] ?1000*\b")
_BARE_ZONE = re.compile(r"(?<=[:=] )(?:Z$|(?=[+-][0-9]{2}:?[0-9]{2}$))")
_ALSO_NAMES = ("EST", "EDT", "PST", "PDT", "BST")  # of firms, and EST of Estonia
_CLAUSE_END = re.compile(r"[.!] +(?=[^\W\d])")
_MOMENT = r"(?:\d[:.]\d\d(?:Z| ?[AaPp][Mm])?|\d[-./]\d\d?[-./]\d+|\d(?:st|nd|th)?,? (?:\w+ )?\d{4})"
_ENDS_IN_MOMENT = re.compile(rf"{_MOMENT}\W*$")
_BEGINS_WITH_MOMENT = re.compile(rf"\W*\d*{_MOMENT}")


def as_titles(rows: Iterable[list[str]]) -> list[str]:
    joined = (" ".join(" ".join(cells)[:_LONGEST_TITLE_CHARS].split()) for cells in rows)
    return list(filter(None, joined))


def speaks_of_the_rows(title: str) -> bool:
    """Whether a line from elsewhere, such as a cover sheet, is about amounts or times."""
    return bool({"amounts", "times"} & {*_meanings(title)})


def holds_as_a_note(line: str) -> bool:
    """Among the rows, a currency or a zone that is only mentioned is not taken for theirs."""
    meanings = _meanings(line)
    is_in_foreign = ("in", "foreign") in pairwise(meanings) or meanings == ["foreign"]
    return speaks_of_the_rows(line) or is_in_foreign or _other_unit(line) == "fraction"


def gist(title: str) -> Hashable:
    """Alike for titles that have the same effect, and None for one that has none."""
    said = _other_unit(title), _has_unclear_zone(title), frozenset(islice(_zones(title), 2))
    return said if any(said) else None


def require_euros(titles: Iterable[str], has_currency_column: bool, what: str = "title") -> None:
    for title in titles:
        unit, quoted = _other_unit(title), f'the {what} "{printable(title, 200)}"'
        if unit == "fraction":
            raise FileError(
                f"{quoted} says that amounts are not in whole euros; "
                "export euros, or read usage by a feed profile with a scale"
            )
        if unit and not has_currency_column:
            raise FileError(f"{quoted} names another currency than euro")


def _other_unit(title: str) -> Literal["fraction", "foreign"] | None:
    text = _FIRM.sub(" ", _YEAR.sub(" ", title))  # "CAD Systems Oy" names no currency
    text = _NO_CURRENCY.sub(" - ", text)
    if "amounts" not in _meanings(text):
        text = _SECONDS.sub(" - ", text)
    meanings = _meanings(_FIGURE_BEFORE_ASIDE.sub(" ", text))
    if _in_fractions(meanings) or _is_scaled(text):
        return "fraction"
    return "foreign" if "foreign" in meanings and "euro" not in meanings else None


def _is_scaled(title: str) -> bool:
    """As in "Unit: 0.01 EUR" or "Amounts x 100"; but not "Charges over 1000 EUR"."""
    found = _SCALED.search(title)
    before = _meanings(title[: found.start()]) if found else []
    return "amounts" in before and before[-1] in ("amounts", "in")


def _in_fractions(meanings: list[str]) -> bool:
    """A price such as "5 cents a minute" is no unit, nor "per cent" or "rounded to cents"."""
    for at, meaning in enumerate(meanings):
        before = meanings[:at]
        if {"figure", "per", "and", "to", "page"} & {*before[-1:]} or _denies(before):
            continue
        if meaning == "fraction" or (meaning == "cent" and {"amounts", "in"} & {*before[-2:]}):
            return True
    return False


def zone_told(titles: list[str], local: tzinfo) -> tzinfo:
    """The zone of the times that carry none."""
    for title in titles:
        if _has_unclear_zone(title):
            raise FileError(
                f'the title "{printable(title, 200)}" gives the times a zone that is unclear; '
                "name it as in America/New_York, or read usage by a feed profile with a zone"
            )
    told = {zone: title for title in titles for zone in _zones(title) if not _is_local(zone, local)}
    if len(told) > 1:
        both = " and ".join(f'"{printable(title)}"' for title in dict.fromkeys(told.values()))
        raise FileError(f"{both}: the titles name several time zones; keep the one of the rows")
    return next(iter(told), local)


def names_a_zone(title: str) -> bool:
    return _has_unclear_zone(title) or any(_zones(title))


def _has_unclear_zone(title: str) -> bool:
    return {"times", "far_zone"} <= {*_meanings(title)}


def _zones(title: str) -> Iterator[tzinfo]:
    if "times" in _meanings(title):
        title = _BARE_ZONE.sub("UTC", title)
    for clause in _CLAUSE_END.split(title):
        for name in ZONE_NAME.finditer(clause):
            before, after = clause[: name.start()], clause[name.end() :]
            if _is_of_the_rows(before, name[0], after) and (zone := named_zone(name)):
                yield zone
                break  # any other is the same again: "Europe/London (UTC+1)"


def _is_of_the_rows(before: str, name: str, after: str) -> bool:
    """As against the zone of a moment in the title, such as when the report was made."""
    earlier = _meanings(before)
    near = _meanings(re.split(r"[0-9]", before)[-1]) + _meanings(after)[:1]
    if "local" in near or _denies(earlier):
        return False
    if "times" in near:
        return not ("made" in near and _BEGINS_WITH_MOMENT.match(after))
    if name in _ALSO_NAMES and not before.endswith("("):
        return False
    if _ENDS_IN_MOMENT.search(before) or _BEGINS_WITH_MOMENT.match(after):
        return False
    return "made" not in earlier or "figure" not in earlier


def _denies(before: list[str]) -> bool:
    return before[-1:] == ["not"] or before[-2:] == ["not", "in"]


def _is_local(zone: tzinfo, local: tzinfo) -> bool:
    """People write "UTC+2" for Finnish time, and mean its summer time too."""
    seasons = (datetime(2027, month, 1, tzinfo=local).utcoffset() for month in (1, 7))
    return zone is not UTC and zone.utcoffset(None) in seasons


def _meanings(text: str) -> list[str]:
    """For each word, what it stands for under `[title]`. Two words may make one."""
    known, found = words("title"), [fold(word) for word in _WORD.findall(text)]

    def of_both(pair: str) -> str | None:
        meaning = known.get(pair)  # the initials "K. R." are no code
        return None if meaning == "foreign" and len(pair) <= len("SEK") else meaning

    return [
        (following and of_both(word + following))
        or known.get(word)
        or "figure" * word[:1].isdigit()
        for word, following in zip(found, [*found[1:], ""], strict=False)
    ]
