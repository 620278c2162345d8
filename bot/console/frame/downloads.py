"""Writes a CSV download that opens correctly in a spreadsheet set to the reader's language."""

import csv
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from io import StringIO

from aiohttp import web
from markupsafe import Markup

from bot.console.frame.request_context import RequestContext
from bot.values.spreadsheets import disarm_formulas

Cell = str | int | Decimal | date | None
"""Give an amount as `Decimal(format_amount(micros))`. A `str` is always written as text."""


def csv_download(
    ctx: RequestContext, file_name: str, headings: Sequence[str], rows: Iterable[Sequence[Cell]]
) -> web.Response:
    """`headings` are catalog keys. With a hint, as in N_("csv|day"), English keeps a plain name."""
    show = ctx.show
    text = StringIO(newline="")
    text.write("\ufeff")  # without it, Excel assumes a legacy code page
    # Where the decimal mark is a comma, spreadsheets expect semicolons between the cells.
    writer = csv.writer(text, delimiter=";" if show.decimal_mark == "," else ",")
    writer.writerow(show.say(heading).unescape() for heading in headings)
    writer.writerows([_write(cell, show.decimal_mark) for cell in row] for row in rows)
    return csv_response(file_name, text.getvalue())


def csv_response(file_name: str, text: str) -> web.Response:
    return web.Response(
        body=text.encode(errors="replace"),
        content_type="text/csv",
        charset="utf-8",
        headers={"Content-Disposition": f'attachment; filename="{file_name}"'},
    )


def _write(cell: Cell, decimal_mark: str) -> str:
    match cell:
        case None:
            return ""
        case Markup():  # what `show` translated
            return disarm_formulas(cell.striptags())
        case str():
            return disarm_formulas(cell)
        case Decimal():
            return f"{cell:f}".replace(".", decimal_mark)
    return str(cell)
