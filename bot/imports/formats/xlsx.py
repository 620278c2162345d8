"""Parses the XML inside an xlsx workbook (ECMA-376) into rows of text, as a stream.

The spreadsheet libraries do not suit: they hold all of a workbook's strings in memory, and they
turn numbers into floats.
"""

import posixpath
import re
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from decimal import Decimal
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple, TypeAlias
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from bot.imports.cells.amounts import AS_SHOWN
from bot.imports.cells.annotated import NumberCell
from bot.imports.errors import FileError, Rejected
from bot.imports.formats.rows import GridRow, HiddenCells
from bot.imports.formats.source import MIB, ZIP_ERRORS, Source, open_zip, part_key
from bot.imports.formats.text import MAX_ROW_CHARS, TOO_LONG
from bot.values.messages import Message

MAX_WORKBOOK_BYTES = 256 * MIB
DAMAGED = Message("the xlsx file is damaged or cut short; copy or export it again")

XmlEvent: TypeAlias = tuple[str, dict[str, str] | None, str]
"""(tag, attributes, "") when an element opens, and (tag, None, text) when it closes."""

_CHUNK_BYTES = 64 * 1024
_MOST_TAG_BYTES = MIB
_MOST_DEPTH = 64
_MOST_SETTINGS = 200_000
_SPAN = struct.Struct("<QI")  # a shared string's offset and length
_MOST_COLUMNS = 16_384
_NUMBER = re.compile(r"-?[0-9]{0,40}\.?[0-9]{1,40}(?:[eE][+-]?[0-9]{1,3})?")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_ROW_END = b"</row>"
_LONGEST_ROW_BYTES = 64 * 1024
_LEAST_VALUES = 4
_TYPED_NUMBER = re.compile(rb'<c(?: [rs]="\w+"| t="n")*><v>')
_INLINE_NUMBER = re.compile(rb"<t>\+?[0-9]{7,}</t>")


class Worksheet(NamedTuple):
    name: str
    part: str
    is_visible: bool


class Workbook:
    def __init__(self, source: Source, cleanup: ExitStack) -> None:
        if source.size_bytes > MAX_WORKBOOK_BYTES:
            most = MAX_WORKBOOK_BYTES // MIB
            raise FileError(Message("the xlsx file is over {most} MiB; save it as CSV", most=most))
        self._zip = open_zip(source.open(), source.size_bytes)
        self._parts = {part_key(part.filename): part for part in self._zip.infolist()}
        main = next((p for kind, p in self._links("").values() if kind == "officeDocument"), "")
        if not main.endswith("workbook.xml"):
            raise FileError(
                Message("a zip archive but not an xlsx workbook; unpack it, or save it as xlsx")
            )
        links = self._links(main)
        parts = dict(links.values())
        self.sheets: list[Worksheet] = []
        self.counts_from_1904 = False
        for tag, given in self._settings(main):
            if tag == "workbookPr":
                # An extension may hold another element of this name, without the attribute.
                self.counts_from_1904 |= given.get("date1904", "").lower() in ("1", "true", "on")
            elif tag == "sheet":
                link = next((value for key, value in given.items() if key.endswith(":id")), "")
                if link in links:
                    is_visible = given.get("state", "visible") == "visible"
                    self.sheets.append(Worksheet(given.get("name", ""), links[link][1], is_visible))
        self.date_styles = self._date_styles(parts["styles"]) if "styles" in parts else set()
        self._texts = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._spans = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if "sharedStrings" in parts:
            self._spool_strings(parts["sharedStrings"])
        self.shared_string = lru_cache(maxsize=256)(self._read_string)

    def events(self, part: str, is_skimmed: bool = False) -> Iterator[XmlEvent]:
        collector = _EventCollector()
        parser = collector.parser()
        try:
            with self._zip.open(self._parts[part]) as stream:
                chunks, parsed_bytes = iter(partial(stream.read, _CHUNK_BYTES), b""), 0
                for chunk in skim(chunks) if is_skimmed else chunks:
                    parser.Parse(chunk)
                    parsed_bytes += len(chunk)
                    if parsed_bytes - parser.CurrentByteIndex > _MOST_TAG_BYTES:
                        raise FileError(DAMAGED)
                    yield from collector.take()
                parser.Parse(b"", True)
                yield from collector.take()
        except (*ZIP_ERRORS, LookupError, ValueError, expat.ExpatError):
            raise FileError(DAMAGED) from None

    def _settings(self, part: str) -> Iterator[tuple[str, dict[str, str]]]:
        opened = ((tag, given) for tag, given, _ in self.events(part) if given is not None)
        return islice(opened, _MOST_SETTINGS)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """What a part refers to: each link's kind and target, by its id."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", name + ".rels")
        if listing not in self._parts:
            return {}
        return {
            given.get("Id", ""): (
                posixpath.basename(given.get("Type", "")),
                part_key(posixpath.join(folder, given.get("Target", "").replace("\\", "/"))),
            )
            for _, given in self._settings(listing)
        }

    def _date_styles(self, part: str) -> set[str]:
        formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        dates: list[bool] = []
        section = ""
        for tag, given in self._settings(part):
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag
            elif (section, tag) == ("numFmts", "numFmt"):
                formats[given.get("numFmtId", "")] = given.get("formatCode", "")[:255]
            elif (section, tag) == ("cellXfs", "xf"):
                dates.append(is_date_format(formats.get(given.get("numFmtId", ""))))
        return {str(style) for style, is_date in enumerate(dates) if is_date}

    def _spool_strings(self, part: str) -> None:
        """Copies the shared strings to a temporary file, and their offsets to another."""
        string = ""
        offset = 0
        for tag, given, text in self.events(part):
            if tag == "t" and len(string) <= MAX_ROW_CHARS:
                string += text
            elif tag == "si" and given is None:
                length = self._texts.write(string.encode())
                self._spans.write(_SPAN.pack(offset, length))
                offset += length
                string = ""

    def _read_string(self, index: int) -> str:
        self._spans.seek(max(0, min(index, 1 << 32)) * _SPAN.size)
        span = self._spans.read(_SPAN.size)
        if not span or index < 0:
            raise FileError(DAMAGED)
        offset, length = _SPAN.unpack(span)
        self._texts.seek(offset)
        return self._texts.read(length).decode()


class _EventCollector:
    """Turns expat's callbacks into events."""

    def __init__(self) -> None:
        self._events: list[XmlEvent] = []
        self._text = ""
        self._depth = 0
        self._phonetic = False

    def parser(self) -> expat.XMLParserType:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._open
        parser.EndElementHandler = self._close
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = self._refuse_entities
        return parser

    def take(self) -> list[XmlEvent]:
        events, self._events = self._events, []
        return events

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._text = ""
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            raise FileError(DAMAGED)
        tag = tag.rpartition(":")[2]
        self._phonetic |= tag == "rPh"  # a reading aid, not part of the cell
        self._events.append((tag, attributes, ""))

    def _close(self, tag: str) -> None:
        self._depth -= 1
        tag = tag.rpartition(":")[2]
        self._events.append((tag, None, "" if self._phonetic else self._text))
        self._phonetic &= tag != "rPh"

    def _add_text(self, text: str) -> None:
        if len(self._text) <= MAX_ROW_CHARS:
            self._text += text

    def _refuse_entities(self, *_: object) -> None:
        raise FileError(
            Message("the xlsx file declares a DTD, which no spreadsheet program writes")
        )


class SheetParser:
    """Yields a sheet's rows, with each cell as the spreadsheet would show it."""

    def __init__(self, book: Workbook, sheet: Worksheet, is_skimmed: bool = False) -> None:
        self._book, self._sheet, self._is_skimmed = book, sheet, is_skimmed

    def __iter__(self) -> Iterator[GridRow]:
        line = length = 0
        cells: list[str] = []
        cell: dict[str, str] = {}
        stored = inline = ""
        uncalculated = False
        try:
            for tag, given, text in self._book.events(self._sheet.part, self._is_skimmed):
                if given is not None:
                    if tag == "c":
                        cell, stored, inline, uncalculated = given, "", "", False
                    elif tag == "row":
                        line, length = int(given.get("r", line + 1)), 0
                        cells = HiddenCells() if given.get("hidden") in ("1", "true") else []
                elif tag == "row":
                    too_long = length > MAX_ROW_CHARS
                    yield Rejected(line, "", "", TOO_LONG) if too_long else (line, cells)
                elif length > MAX_ROW_CHARS:
                    continue
                elif tag == "v":
                    stored = text
                elif tag == "t":
                    inline += text
                    length += len(text) if len(inline) > MAX_ROW_CHARS else 0
                elif tag == "f":
                    uncalculated = cell.get("t") != "str"
                elif tag == "c":
                    value = self._one_value(cell, stored, inline)
                    _place(cells, cell.get("r"), value or "#UNCALCULATED" * uncalculated)
                    length += len(value)
        except ValueError:
            raise FileError(DAMAGED) from None

    def _one_value(self, cell: dict[str, str], stored: str, inline: str) -> str:
        """Some programs give a cell both a stored and an inline value. Its type says which counts.

        If they are different numbers, the file is refused.
        """
        if not stored:
            return self._value(cell if cell.get("t") != "s" else {}, inline) if inline else ""
        kind = cell.get("t", "n")
        value = self._value(cell, inline if inline and kind == "inlineStr" else stored)
        are_numbers = inline and _NUMBER.fullmatch(stored) and _NUMBER.fullmatch(inline)
        if are_numbers and kind in ("n", "inlineStr") and _differ(_shown(stored), _shown(inline)):
            raise FileError(
                Message(
                    "the cell {name} holds both {first} and {second}; "
                    "open the workbook in a spreadsheet, check it and save it again",
                    name=ascii(cell.get("r", "")[:12]),
                    first=stored,
                    second=inline,
                )
            )
        return value

    def _value(self, cell: dict[str, str], content: str) -> str:
        kind = cell.get("t", "n")
        if kind == "b":
            return "true" if content in ("1", "true") else "false"
        if kind == "n" and _NUMBER.fullmatch(content):
            return (
                self._date(content) if cell.get("s") in self._book.date_styles else _shown(content)
            )
        text = self._book.shared_string(int(content)) if kind == "s" else content
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text

    def _date(self, days: str) -> str:
        """Returns text. So an amount that the spreadsheet turned into a date is rejected."""
        epoch = MAC_EPOCH if self._book.counts_from_1904 else WINDOWS_EPOCH
        try:  # a date gets no 00:00:00, since its time may be in another column
            return str(from_excel(float(days), epoch)).removesuffix(" 00:00:00")
        except (OverflowError, ValueError):
            return "#DATE"


def _shown(content: str) -> NumberCell:
    number = AS_SHOWN.normalize(Decimal(content))
    return NumberCell(format(number, "f" if abs(number.adjusted()) < AS_SHOWN.prec else "E"))


def _differ(stored: str, inline: str) -> bool:
    """Whether they differ by more than the rounding of the inline value explains."""
    text = Decimal(inline)
    return abs(Decimal(stored) - text) * 2 > Decimal(1).scaleb(int(text.as_tuple().exponent))


def _place(cells: list[str], reference: str | None, value: str) -> None:
    at = column_index_from_string(reference.rstrip("0123456789")) if reference else len(cells) + 1
    if at > _MOST_COLUMNS:
        raise FileError(DAMAGED)
    if value or not reference:
        cells += [""] * (at - len(cells))
        cells[at - 1] = value


def skim(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Speeds up the search for notes: of a run of rows that are clearly records, keeps one.

    XML that is written in an unfamiliar style is passed through whole.
    """
    rest, follows_record = b"", False
    for chunk in chunks:
        *rows, rest = (rest + chunk).split(_ROW_END)
        kept = []
        for row in rows:
            is_record = _is_record(row)
            if not (is_record and follows_record):
                kept += [row, _ROW_END]
            follows_record = is_record
        if len(rest) > _LONGEST_ROW_BYTES:
            kept.append(rest)
            rest, follows_record = b"", False
        yield b"".join(kept)
    yield rest


def _is_record(row: bytes) -> bool:
    return (
        row.lstrip().startswith(b"<row")
        and b"<!" not in row
        and row.count(b"</v>") + row.count(b"</is>") >= _LEAST_VALUES
        and bool(_TYPED_NUMBER.search(row) or _INLINE_NUMBER.search(row))
    )
