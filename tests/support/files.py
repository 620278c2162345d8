"""Small files built in memory, and what the readers make of them."""

import io
from collections.abc import Iterable, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import openpyxl

from bot.imports.problems import Rejected
from bot.imports.reader import USAGE, Form, Reader
from bot.values.numbers import Numbers

HELSINKI = ZoneInfo("Europe/Helsinki")
HEADER = "id,msisdn,amount,category,occurred_at"
NUMBER = "+358457000001"
NOON = "2027-03-09T12:00:00+02:00"


def row(id: str, amount: str = "1.50", msisdn: str = NUMBER, at: str = NOON) -> str:
    return f"{id},{msisdn},{amount},call,{at}"


def usage_csv(*rows: str, header: str = HEADER) -> str:
    return "\n".join((header, *rows)) + "\n"


def read(content: str | bytes, form: Form[Any] = USAGE) -> tuple[list[Any], list[Rejected]]:
    data = content.encode() if isinstance(content, str) else content
    with Reader(io.BytesIO(data), form, Numbers(), HELSINKI) as reader:
        rows = list(reader)
    rejected = [each for each in rows if isinstance(each, Rejected)]
    return [each[1] for each in rows if not isinstance(each, Rejected)], rejected


def xlsx(**sheets: Iterable[Sequence[object]]) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for cells in rows:
            sheet.append(cells)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
