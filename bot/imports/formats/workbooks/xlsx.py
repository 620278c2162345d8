"""The parts of an xlsx workbook (ECMA-376), read as streams.

Spreadsheet libraries hold all shared strings in memory and turn numbers into floats.
"""

import posixpath
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple, TypeAlias
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

from bot.imports.formats.sizes import MIB
from bot.imports.formats.source import Source
from bot.imports.formats.text import MAX_ROW_CHARS
from bot.imports.formats.workbooks.skimming import skim
from bot.imports.formats.zips import ZIP_ERRORS, open_zip
from bot.imports.problems import FileError

MAX_WORKBOOK_BYTES = 256 * MIB
DAMAGED = "the xlsx file is damaged or cut short; copy or export it again"

Event: TypeAlias = tuple[str, dict[str, str] | None, str]
"""A tag with its attributes when it opens, or with None and its text when it closes."""

_CHUNK_BYTES = 64 * 1024
_MOST_TAG_BYTES = MIB
_MOST_DEPTH = 64
_MOST_SETTINGS = 200_000
_SPAN = struct.Struct("<QI")


class Sheet(NamedTuple):
    name: str
    part: str
    is_visible: bool


class Workbook:
    def __init__(self, source: Source, cleanup: ExitStack) -> None:
        if source.size_bytes > MAX_WORKBOOK_BYTES:
            most = MAX_WORKBOOK_BYTES // MIB
            raise FileError(f"the xlsx file is over {most} MiB; save it as CSV")
        self._zip = open_zip(source.open(), source.size_bytes)
        main = next((p for kind, p in self._links("").values() if kind == "officeDocument"), "")
        if not main.endswith("workbook.xml"):
            raise FileError("a zip archive but not an xlsx workbook; unpack it, or save it as xlsx")
        links = self._links(main)
        parts = dict(links.values())
        self.sheets: list[Sheet] = []
        self.counts_from_1904 = False
        for tag, given in self._settings(main):
            if tag == "workbookPr":
                self.counts_from_1904 = given.get("date1904") in ("1", "true")
            elif tag == "sheet":
                link = next((value for key, value in given.items() if key.endswith(":id")), "")
                if link in links:
                    is_visible = given.get("state", "visible") == "visible"
                    self.sheets.append(Sheet(given.get("name", ""), links[link][1], is_visible))
        self.date_styles = self._date_styles(parts["styles"]) if "styles" in parts else set()
        self._texts = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._spans = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if "sharedStrings" in parts:
            self._spool_strings(parts["sharedStrings"])
        self.shared_string = lru_cache(maxsize=256)(self._read_string)

    def events(self, part: str, is_skimmed: bool = False) -> Iterator[Event]:
        collector = _Collector()
        parser = collector.parser()
        try:
            with self._zip.open(part) as stream:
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
        if listing not in self._zip.namelist():
            return {}
        return {
            given.get("Id", ""): (
                posixpath.basename(given.get("Type", "")),
                posixpath.normpath(posixpath.join(folder, given.get("Target", ""))).lstrip("/"),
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


class _Collector:
    """Turns expat's callbacks into events."""

    def __init__(self) -> None:
        self._events: list[Event] = []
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

    def take(self) -> list[Event]:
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
        raise FileError("the xlsx file declares a DTD, which no spreadsheet program writes")
