"""Small files built in memory, and what the readers make of them."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import openpyxl

from bot.imports.errors import Rejected
from bot.imports.reader import USAGE, RecordReader, RecordType
from bot.imports.summary import Summary
from bot.values.numbers import Numbers

HELSINKI = ZoneInfo("Europe/Helsinki")
HEADER = "id,msisdn,amount,category,occurred_at"
NUMBER = "+358457000001"
NOON = "2027-03-09T12:00:00+02:00"


def row(id: str, amount: str = "1.50", msisdn: str = NUMBER, at: str = NOON) -> str:
    return f"{id},{msisdn},{amount},call,{at}"


def usage_csv(*rows: str, header: str = HEADER) -> str:
    return "\n".join((header, *rows)) + "\n"


def read(
    content: str | bytes, form: RecordType[Any] = USAGE, **options: Any
) -> tuple[list[Any], list[Rejected]]:
    data = content.encode() if isinstance(content, str) else content
    with RecordReader(io.BytesIO(data), form, Numbers(), HELSINKI, **options) as reader:
        rows = list(reader)
    rejected = [each for each in rows if isinstance(each, Rejected)]
    return [each[1] for each in rows if not isinstance(each, Rejected)], rejected


def summary_of(content: bytes, feed=None, **options) -> Summary:
    with RecordReader(
        io.BytesIO(content), USAGE, Numbers(), HELSINKI, feed=feed, **options
    ) as reader:
        summary = Summary(accepted=len(list(reader)))
        reader.describe(summary)
    return summary


def zipped(files: dict[str, str | bytes]) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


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
