"""Parses the simpler cells: ids, phone numbers, cycle days, yes or no, and listed words."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from bot.imports.cells.words import fold, words
from bot.imports.errors import CellError, printable
from bot.values.messages import Message
from bot.values.numbers import Numbers

_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+?([0-9]{1,2})")
_ROUNDED_ID = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2,3}")
_WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]00?")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_FORMATTED_AS_NUMBER = re.compile(r"([0-9]{7,}|[0-9]{1,3}(?:[,.\s][0-9]{3}){2,})(?:[.,]00?)?")
_ADDRESS = re.compile(r"(?:[^<>]*<)?(?:tel|sips?):(\+?[0-9]{7,})(?:[@;][^\s<>]+)?(?:>[^<>]*)?")
_INVISIBLE = re.compile(r"[\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_NOT_TEXT = re.compile(r"[\x00\ud800-\udfff\ufffd]")
_DAY = re.compile(r"([0-9]{1,2})(?:[.,]0*)?")
_ROUNDED = Message(
    "a spreadsheet has rounded it and digits are lost; format the column as text and export again"
)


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
