"""Parses the simpler cells: ids, phone numbers, days, yes or no, listed words, options and caps."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

from bot.imports.cells.amounts import read_limit
from bot.imports.cells.words import fold, words
from bot.imports.errors import CellError, printable
from bot.values.messages import Message
from bot.values.numbers import NumberError, Numbers
from bot.values.spreadsheets import disarm_formulas
from storage.records import LONGEST_NAME, LONGEST_REFERENCE, MOST_CONTACTS, CapChoice

NULLS = frozenset(("NULL", "\\N", "null", "(null)", "<null>", "(NULL)", "<NULL>"))
"""How databases write a missing value in an export. "Null" is left out: it is a name."""

_Value = TypeVar("_Value")

_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+?([0-9]{1,2})")
_ROUNDED_ID = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2,3}")
_WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]00?")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_FORMATTED_AS_NUMBER = re.compile(r"([0-9]{7,}|[0-9]{1,3}(?:[,.\s][0-9]{3}){2,})(?:[.,]00?)?")
_ADDRESS = re.compile(r"(?:[^<>]*<)?(?:tel|sips?):(\+?[0-9]{7,})(?:[@;][^\s<>]+)?(?:>[^<>]*)?")
_INVISIBLE = re.compile(r"[\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff\ufffd]")
_DAY = re.compile(r"([0-9]{1,2})(?:[.,]0*)?")
# These have as many digits as a phone number, and would pass for a stranger's.
_NO_PHONE_NUMBER = (
    (re.compile(r"[0-9]{6,7}[-–][0-9]"), Message("a business id, not a phone number")),
    (
        # It begins with a date, or in a Swedish company's id with a digit from 1 to 9.
        re.compile(r"(?:[0-3][0-9](?:0[1-9]|1[0-2])[0-9]{2}|(?:19|20)?[1-9][0-9]{5})[-–][0-9]{4}"),
        Message("a personal or company id, not a phone number"),
    ),
    (
        re.compile(
            r"[0-3]?[0-9]([-./])[01]?[0-9]\1(?:19|20)[0-9]{2}|(?:19|20)[0-9]{2}-[01][0-9]-[0-3][0-9]"
        ),
        Message("a date, not a phone number"),
    ),
)
_LIST_SEPARATOR = re.compile(r"[\s;|+]+|,(?![0-9])")
_ROUNDED = Message(
    "a spreadsheet has rounded it and digits are lost; format the column as text and export again"
)
_UNSTORABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_BETWEEN_NUMBERS = re.compile(r"[,;|\n]|\s(?=\+)|(?<=[0-9]{7})\s(?=[0-9]{7})")
_BEFORE_NUMBER = re.compile(r"(?<=[0-9]{4})\s(?=0[1-9])")


def read_id(cell: str) -> str:
    if cell.isascii() and cell.isalnum():
        return cell
    if _NOT_TEXT.search(cell):
        raise CellError(Message("holds bytes that are not text; save the file as UTF-8"))
    if _ROUNDED_ID.fullmatch(cell):
        raise CellError(_ROUNDED)
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(cell):
        return whole[1]  # 71.0 is 71, or a file saved by a spreadsheet would count twice
    return unicodedata.normalize("NFC", _unwrap(cell))


def read_number(cell: str, numbers: Numbers) -> str:
    if cell.removeprefix("+").isdigit() and cell.isascii():
        is_padded = cell.startswith("000")  # with zeros, to a fixed width
        return numbers.parse(cell.lstrip("0") if is_padded else cell)
    if address := _ADDRESS.fullmatch(cell):
        return numbers.parse(address[1])
    text = _unwrap(unicodedata.normalize("NFKC", _INVISIBLE.sub("", cell))).removeprefix("'")
    for pattern, cause in _NO_PHONE_NUMBER:
        if pattern.fullmatch(text):
            raise CellError(cause)
    if scientific := _SCIENTIFIC.fullmatch(text):
        digits, length = scientific[1] + (scientific[2] or ""), int(scientific[3]) + 1
        if len(digits) < length or digits[length:].strip("0"):
            raise CellError(_ROUNDED)
        text = digits[:length]
    elif formatted := _FORMATTED_AS_NUMBER.fullmatch(text):
        text = formatted[1].replace(",", "")
    return numbers.parse(text)


def _unwrap(cell: str) -> str:
    """Removes ="…", which exports use to keep a spreadsheet from seeing a number."""
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return kept[1] if kept else cell


def read_cycle_day(cell: str) -> int:
    day = _DAY.fullmatch(unicodedata.normalize("NFKC", cell))
    if not day or not 1 <= int(day[1]) <= 31:
        raise CellError(Message("not a day of the month from 1 to 31"))
    return int(day[1])


def word_reader(topic: str) -> Callable[[str], str]:
    """A reader for the words under one topic of `columns.toml`."""

    @lru_cache(maxsize=256)
    def read(cell: str) -> str:
        meanings = words(topic)
        if meaning := meanings.get(fold(cell)):
            return meaning
        raise CellError(
            Message("not one of {names}", names=", ".join(dict.fromkeys(meanings.values())))
        )

    return read


_read_answer = word_reader("answer")
_read_service = word_reader("service")
_read_option = word_reader("option")
_read_language = word_reader("language")


def read_flag(cell: str) -> bool:
    return _read_answer(cell[0] if cell in ("0.0", "1.0") else cell) == "yes"


def is_euro(cell: str) -> bool:
    return fold(cell.removesuffix(".0")) in words("currency")


def read_currency(cell: str) -> str:
    if not is_euro(cell):
        raise CellError(
            Message("the currency is {name}, and only euros are counted", name=printable(cell, 20))
        )
    return "EUR"


def read_language(cell: str) -> str:
    tagged = re.fullmatch(r"([A-Za-z]{2})[-_][A-Za-z]{2}", cell)  # sv-FI
    return _read_language(tagged[1] if tagged else cell)


def read_services(cell: str) -> tuple[str, ...]:
    named = {_read_service(name) for name in re.split(r"[,;|+]", cell) if name.strip()}
    return tuple(sorted(named - {"none"}))


def read_name(cell: str) -> str:
    """A long name is cut, not rejected: files often have a column with the customer's full name."""
    name = _one_row(unicodedata.normalize("NFC", cell))
    if len(name) > LONGEST_NAME:
        name = name[: LONGEST_NAME + 1].rpartition(" ")[0] or name[:LONGEST_NAME]
    return name


def read_reference(cell: str) -> str:
    """Billing joins by it, so what a spreadsheet has done to it counts as for a record's id."""
    if len(reference := _one_row(read_id(cell))) > LONGEST_REFERENCE:
        raise CellError(Message("over {count} characters long", count=LONGEST_REFERENCE))
    return reference


def _one_row(cell: str) -> str:
    """Also undoes the apostrophe by which `saldobot lines` keeps a cell from being a formula."""
    text = " ".join(_UNSTORABLE.sub(" ", cell).split())
    return text[1:] if disarm_formulas(text[1:]) == text else text


def read_contacts(cell: str, numbers: Numbers) -> tuple[str, ...]:
    """Spaces may separate the numbers, unless a number is itself written in groups."""
    if words("service").get(fold(cell)) == "none":
        return ()
    found: list[str] = []
    for part in filter(None, map(str.strip, _BETWEEN_NUMBERS.split(cell))):
        try:
            found.append(read_number(part, numbers))
        except NumberError:
            found += (read_number(each, numbers) for each in _BEFORE_NUMBER.split(part))
    if len(contacts := tuple(dict.fromkeys(found))) > MOST_CONTACTS:
        raise CellError(Message("a line has at most {count} contacts", count=MOST_CONTACTS))
    return contacts


def as_pairs(values: Mapping[str, Any]) -> str:
    """A JSON object of options or caps as a cell's text: `premium=30 eu-roaming-data=false`."""
    # A cap may be an object with its `limit`, as the API and `saldobot lines` give it.
    flat = {
        name: v.get("limit") or True if isinstance(v, dict) else v for name, v in values.items()
    }
    return " ".join(f"{name}={value}" for name, value in flat.items())


def _pairs(cell: str) -> list[tuple[str, str]]:
    """The items of `a=1 b`, as names and values. A name alone has an empty value."""
    if cell.startswith("{"):
        try:
            cell = as_pairs(json.loads(cell, parse_float=str))
        except (ValueError, RecursionError):
            raise CellError(Message("not a JSON object with keys")) from None
    items = _LIST_SEPARATOR.split(re.sub(r"\s*[=:]\s*", "=", re.sub(r"\s*€", "", cell)))
    return [item.partition("=")[::2] for item in items if item]


def read_options(cell: str) -> tuple[tuple[str, bool], ...]:
    """A list of names is the whole set, and turns the others off. `name=no` changes only one."""
    if "=" in cell or ":" in cell:
        named = [(_read_option(name), read_flag(value or "yes")) for name, value in _pairs(cell)]
        return tuple(sorted(_once_each((name, on) for name, on in named if name != "none")))
    names: set[str] = set()
    for part in filter(str.strip, re.split(r"[,;|+]", cell)):
        is_one_name = fold(part) in words("option")  # "roaming bar" has a space in it
        names.update(map(_read_option, [part] if is_one_name else part.split()))
    return tuple((name, name in names) for name in ("content_bar", "roaming_bar"))


def read_caps(cell: str) -> tuple[CapChoice, ...] | None:
    """`premium=30` opts in with an amount, a name alone or with yes opts in, and no opts out."""
    if words("option").get(fold(cell)) == "none":
        return None
    choices = []
    for name, value in _once_each((name.lower(), value) for name, value in _pairs(cell)):
        if value[:1].isdigit():
            choices.append(CapChoice(name, True, read_limit(value, lambda _: None)))
        elif not value or fold(value) in words("answer"):
            choices.append(CapChoice(name, read_flag(value or "yes")))
        else:
            raise CellError(Message("write caps as in premium=30 eu-roaming-data=no"))
    return tuple(sorted(choices)) or None


def _once_each(pairs: Iterable[tuple[str, _Value]]) -> list[tuple[str, _Value]]:
    found: dict[str, _Value] = {}
    for name, value in pairs:
        if found.setdefault(name, value) != value:
            raise CellError(Message("{name} is given twice", name=printable(name)))
    return list(found.items())
