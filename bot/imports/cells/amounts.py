"""Parses amounts as people and spreadsheets write them: 12.50, "1 200,25 €", (5)."""

import re
import unicodedata
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

from babel.numbers import is_currency

from bot.imports.cells.annotated import NumberCell, QualifiedCell
from bot.imports.cells.words import fold, words
from bot.imports.errors import CellError, printable
from bot.values.messages import Message
from bot.values.money import EURO, MAX_AMOUNT_MICROS, parse_amount

AS_SHOWN = Context(prec=15)
"""A spreadsheet shows 15 digits. Any further ones are rounding noise from floats."""

_EXACT = Context(prec=1000, rounding=ROUND_HALF_UP)  # more digits than a cell and a scale have
_LARGEST_EXPONENT = 400
_MOST_USUAL_THOUSANDS = 10  # no built-in plan offers a limit over 10 000
_LONGEST_UNIT_CHARS = 60
_NOT_AN_AMOUNT = Message("not an amount in euros such as 12.50")
_PLAIN = re.compile(r"0\.[0-9]{1,6}|[0-9]{1,6}(?:\.(?:[0-9]{1,2}|[0-9]{4,6}))?")
_UNAMBIGUOUS = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(?:\.[0-9]+)?")
_EUROS = re.compile(r"€|eur(?:oa?|os)?\b|(?<![a-z])eur|(?<=[0-9 ])e$|[,:.]-$")
_NEGATIVE = re.compile(r"-(.*)|(.*)-|\((.*)\)")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[ '’][0-9]{{3}})+))"
        rf"(?:[{mark}]([0-9]*))?(?<=[0-9.,])(e[+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def read_amount(cell: str, settled_mark: Callable[[str], str | None]) -> int:
    """Returns micros.

    In "1,000" the comma may mark decimals or thousands. For such a cell `settled_mark` is called
    with that mark, and returns the file's decimal mark if it is known.
    """
    if _PLAIN.fullmatch(cell):
        return parse_amount(cell)
    return parse_amount(AS_SHOWN.plus(_decimal(cell, settled_mark)))


def read_limit(cell: str, settled_mark: Callable[[str], str | None]) -> int:
    """A limit is whole euros, so 1,500 and 1.500 are both fifteen hundred.

    Only a limit such as 50.000 may be fifty with three decimals, if the file writes so.
    """
    is_plain = type(cell) is NumberCell or cell.isdigit()
    grouped = None if is_plain else _AMBIGUOUS.fullmatch(_sign_and_digits(cell)[1])
    if not grouped:
        return read_amount(cell, settled_mark)
    mark = grouped[1]
    whole, rest = map(int, grouped[0].split(mark))
    is_decimal = not rest and whole > _MOST_USUAL_THOUSANDS and settled_mark(mark) == mark
    return read_amount(cell, lambda _: mark if is_decimal else ",."[mark == ","])


def without_ambiguity(cell: str, settled_mark: Callable[[str], str | None]) -> str:
    """Rewrites an amount such as 1,000 so that it needs no other row to be read."""
    if not (found := _AMBIGUOUS.fullmatch(_sign_and_digits(cell)[1])):
        return cell
    mark = "." if type(cell) is NumberCell else settled_mark(found[1])
    if mark is None:
        return cell
    return cell.replace(
        found[0], found[0] + "0" if mark == found[1] else found[0].replace(found[1], "")
    )


def read_scaled(cell: str, settled_mark: Callable[[str], str | None], scale: Decimal) -> int:
    """As `read_amount`, for a profile: multiplied by `scale`, and rounded to whole micros."""
    euros = _EXACT.multiply(_decimal(cell, settled_mark), scale)
    micros = _EXACT.to_integral_value(_EXACT.multiply(euros, EURO))
    if micros.copy_abs() > MAX_AMOUNT_MICROS:
        raise CellError(Message("over 1 000 000"))
    return int(micros)


def _decimal(cell: str, settled_mark: Callable[[str], str | None]) -> Decimal:
    if _UNAMBIGUOUS.fullmatch(cell):
        return Decimal(cell)
    text = cell if isinstance(cell, NumberCell) else _normalized(cell, settled_mark)
    if abs(int(text.lower().partition("e")[2] or 0)) > _LARGEST_EXPONENT:
        raise CellError(_NOT_AN_AMOUNT)
    return Decimal(text)


def _normalized(cell: str, settled_mark: Callable[[str], str | None]) -> str:
    sign, digits = _sign_and_digits(cell)
    marks = _possible_marks(digits)
    if not marks:
        raise CellError(_NOT_AN_AMOUNT)
    doubtful = _AMBIGUOUS.fullmatch(digits)
    mark = settled_mark(doubtful[1]) if doubtful else marks[0]
    if mark is None:
        whole = re.sub("[.,]", "", digits)
        raise CellError(
            Message(
                "could be {whole} or a decimal, and the file's other amounts do not settle which; "
                "write {first} or {second}",
                whole=whole,
                first=whole,
                second=f"{digits}0",
            )
        )
    parts = _WRITTEN_WITH[mark].fullmatch(digits)
    assert parts
    if not parts[1] and not parts[2]:
        raise CellError(_NOT_AN_AMOUNT)
    return f"{sign}{re.sub('[^0-9]', '', parts[1])}.{parts[2] or ''}{parts[3] or ''}"


def require_unit_is_euro(amount: QualifiedCell) -> str:
    """Returns the plain cell. A unit such as "min" or "MB" is the quantity's, and is no fault."""
    for heading, unit in amount.qualifiers.items():
        if _is_other_money(unit[:_LONGEST_UNIT_CHARS]):
            raise CellError(
                Message(
                    '"{heading}" says {text}, and only whole euros are counted; '
                    "export euros, or use a feed profile",
                    heading=printable(heading),
                    text=printable(unit, 20),
                )
            )
    return amount.plain


@lru_cache(maxsize=256)
def _is_other_money(unit: str) -> bool:
    # A unit with a slash, such as c/min, is a tariff's. It stays one word, and matches nothing.
    meanings = {words("title").get(fold(word)) for word in re.split(r"[\s()]", unit)}
    return bool(meanings & {"fraction", "cent", "foreign"}) or (unit != "EUR" and is_currency(unit))


def decimal_mark_shown(cell: str) -> str | None:
    """The decimal mark that this cell proves its file to use, if it proves one."""
    if isinstance(cell, NumberCell):
        return None
    if _PLAIN.fullmatch(cell):
        return "." if "." in cell else None
    marks = _possible_marks(_sign_and_digits(cell)[1])
    return marks[0] if len(marks) == 1 else None


def _sign_and_digits(cell: str) -> tuple[str, str]:
    """Splits off the sign, and drops the word or the sign for euros."""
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
