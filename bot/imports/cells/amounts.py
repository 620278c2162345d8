"""Amounts as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal

from bot.imports.cells.annotated import Number
from bot.imports.errors import CellError
from bot.values.money import EURO, MAX_AMOUNT_MICROS, parse_amount

AS_SHOWN = Context(prec=15)
"""All that a spreadsheet shows. Further digits are noise from binary fractions."""

_EXACT = Context(prec=1000, rounding=ROUND_HALF_UP)  # more digits than a cell and a scale have
_LARGEST_EXPONENT = 400
_NOT_AN_AMOUNT = "not an amount in euros such as 12.50"
_PLAIN = re.compile(r"0\.[0-9]{1,6}|[0-9]{1,6}(?:\.(?:[0-9]{1,2}|[0-9]{4,6}))?")
_IN_NO_DOUBT = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(?:\.[0-9]+)?")
_EUROS = re.compile(r"€|eur(?:oa?|os)?\b|(?<![a-z])eur|(?<=[0-9 ])e$|[,:.]-$")
_NEGATIVE = re.compile(r"-(.*)|(.*)-|\((.*)\)")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[ '’][0-9]{{3}})+))"
        rf"(?:[{mark}]([0-9]*))?(?<=[0-9.,])(e[+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def read_amount(cell: str, settled_mark: Callable[[str], str | None]) -> int:
    """Return micros. Given the mark in doubt, `settled_mark` tells the file's decimal mark."""
    if _PLAIN.fullmatch(cell):
        return parse_amount(cell)
    return parse_amount(AS_SHOWN.plus(_decimal(cell, settled_mark)))


def read_scaled(cell: str, settled_mark: Callable[[str], str | None], scale: Decimal) -> int:
    """The same for an amount in other units, with any number of decimals."""
    euros = _EXACT.multiply(_decimal(cell, settled_mark), scale)
    micros = _EXACT.to_integral_value(_EXACT.multiply(euros, EURO))
    if micros.copy_abs() > MAX_AMOUNT_MICROS:
        raise CellError("over 1 000 000")
    return int(micros)


def _decimal(cell: str, settled_mark: Callable[[str], str | None]) -> Decimal:
    if _IN_NO_DOUBT.fullmatch(cell):
        return Decimal(cell)
    text = cell if isinstance(cell, Number) else _plain(cell, settled_mark)
    if abs(int(text.lower().partition("e")[2] or 0)) > _LARGEST_EXPONENT:
        raise CellError(_NOT_AN_AMOUNT)
    return Decimal(text)


def _plain(cell: str, settled_mark: Callable[[str], str | None]) -> str:
    sign, digits = _bare(cell)
    marks = _possible_marks(digits)
    if not marks:
        raise CellError(_NOT_AN_AMOUNT)
    doubtful = _EITHER_WAY.fullmatch(digits)
    mark = settled_mark(doubtful[1]) if doubtful else marks[0]
    if mark is None:
        whole = re.sub("[.,]", "", digits)
        raise CellError(
            f"could be {whole} or a decimal, and the file's other amounts do not settle which; "
            f"write {whole} or {digits}0"
        )
    parts = _WRITTEN_WITH[mark].fullmatch(digits)
    assert parts
    if not parts[1] and not parts[2]:
        raise CellError(_NOT_AN_AMOUNT)
    return f"{sign}{re.sub('[^0-9]', '', parts[1])}.{parts[2] or ''}{parts[3] or ''}"


def decimal_mark_shown(cell: str) -> str | None:
    """The decimal mark that this cell proves its file to use, if it proves one."""
    if isinstance(cell, Number):
        return None
    if _PLAIN.fullmatch(cell):
        return "." if "." in cell else None
    marks = _possible_marks(_bare(cell)[1])
    return marks[0] if len(marks) == 1 else None


def _bare(cell: str) -> tuple[str, str]:
    """Split off the sign, and drop the currency."""
    text = cell.lower().replace("\u2212", "-").replace("\u2013", "-")
    # Only spaces and full-width forms are folded: a superscript is no digit.
    text = re.sub(r"[\s\uff00-\uffef]", lambda c: unicodedata.normalize("NFKC", c[0]), text)
    text = _EUROS.sub("", text.strip()).strip()
    if negative := _NEGATIVE.fullmatch(text):
        return "-", "".join(negative.groups("")).strip()
    return "", (text[1:] if text[:1] == "+" else text.removesuffix("+")).strip()


def _possible_marks(digits: str) -> list[str]:
    if not any(map(str.isdigit, digits)):
        return []
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]
