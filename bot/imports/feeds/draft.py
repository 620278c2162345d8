"""`saldobot feeds draft`: writes a first feed profile for a file, for the operator to finish."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta, tzinfo
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

from bot.imports.cells.words import fold, words
from bot.imports.cells.zones import ZONE_NAME, named_zone
from bot.imports.columns import USAGE_COLUMNS
from bot.imports.errors import CellError, FileError, Rejected, printable
from bot.imports.feeds.profile import ProfileFields
from bot.imports.feeds.references import heading_key
from bot.imports.formats.delimited import DECLARED_SEPARATOR, SEPARATORS, Splitter
from bot.imports.formats.detection import is_workbook, refuse_unread_text, top_lines
from bot.imports.formats.json_rows import decode, read_document
from bot.imports.formats.rows import is_blank
from bot.imports.formats.source import Source
from bot.imports.titles import read_title

_MOST_FIELDS = 200
_DEEPEST_PATH = 6
_SAMPLE_CHARS = 40
_RULER_CHARS = 80
_VALUE = re.compile(r"[-+\s]*[0-9][-0-9.,:/+TZ\s]*")
_DATE_OR_SERIAL = re.compile(r"[0-9]+(?:[-_.T][0-9]+)*")
_JSON = re.compile(r'\s*(?:\{\s*(?:"|$)|\[\s*(?:[{\["0-9]|$))')
_TIME_LIKE = re.compile(r"[0-9][-./:][0-9]+[-./: ][0-9]|[0-9]:[0-9]{2}|^[0-9]{12,14}$")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")  # in StartTimeUTC
_WANTED = {
    "id": "the feed's name, then the record's id or fields that tell it from all others",
    "msisdn": "the line that pays",
    "amount": "its price for the customer",
    "category": "a field with [categories] below, or one of call, sms, data and the rest",
    "occurred_at": "when it was used; may join fields, as in {Date} {Time}",
}
_OPTIONS = {
    "scale": '# scale = "0.01"                     # if amounts are in cents',
    "time_format": '# time_format = "%d/%m/%Y %H:%M:%S"  # if times are in an unusual form',
    "zone": '# zone = "UTC"                       # if times carry no zone, and are not local',
    "skip_last": "# skip_last = 1                      # if the file ends in a total or a checksum",
}
_TABLES = """\
# roaming = ""

# [categories]
# VOICE = "call"

# [keep]
# "{Status}" = ["rated"]

# [require]
# "{Currency}" = ["EUR"]"""


@dataclass
class _FileDescription:
    keys: dict[str, object] = field(default_factory=dict)
    samples: dict[str, str] = field(default_factory=dict)  # by reference
    ruler: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)  # the rows above the headings


def draft_profile(source: Source, file_name: str | None, cleanup: ExitStack) -> str:
    """Returns valid TOML. A field is filled in only if a heading names it; nothing is guessed."""
    described = _describe(source, cleanup)
    warnings = _add_what_the_file_states(described)
    files = {"files": _pattern(file_name)} if file_name else {}
    keys = [f"{key} = {_toml(value)}" for key, value in (files | described.keys).items()]
    samples = dict(islice(described.samples.items(), _MOST_FIELDS))
    references = {printable(f"{{{each}}}"): sample for each, sample in samples.items()}
    width = min(_SAMPLE_CHARS, max(map(len, references), default=0))
    shown = [f"{each:{width}}  {printable(v, _SAMPLE_CHARS)}" for each, v in references.items()]
    return "\n".join(
        (
            "# A draft. Fill in [fields], then run: saldobot feeds try FILE --profile THIS.toml",
            *keys,
            *(hint for key, hint in _OPTIONS.items() if key not in described.keys),
            *warnings,
            "\n# The file's fields, each with a value from it:",
            *(f"#   {line}".rstrip() for line in shown + described.ruler),
            "\n[fields]",
            *_fields(samples, file_name),
            _TABLES,
        )
    )


def _add_what_the_file_states(described: _FileDescription) -> list[str]:
    """A profile reads no zone or unit from the file, so the draft must carry them.

    Sets `zone` if the file gives exactly one. Returns comments on the rest.
    """
    titles = [title for title in map(read_title, described.titles) if title]
    # "Time" beside "Time (UTC)" becomes occurred_at, and is then local.
    has_local_column = ("occurred_at", None) in map(USAGE_COLUMNS.read, described.samples)
    zones = {
        zone
        for heading, sample in described.samples.items()
        if _TIME_LIKE.search(sample)
        and (named := ZONE_NAME.search(_WORD_START.sub(" ", heading)))
        and (zone := named_zone(named))
    }
    warnings = []
    if zones and has_local_column:
        warnings.append("# A heading names a zone. Set zone if occurred_at uses that column.")
        zones = set()
    zones = zones or {zone for title in titles for zone in title.zones}
    if len(zones) == 1 and (name := _iana_name(next(iter(zones)))):
        described.keys["zone"] = name
    elif zones:
        names = ", ".join(sorted(map(str, zones)))
        warnings.append(f"# The file names these zones: {names}. Set zone to that of occurred_at.")
    for title in titles:
        if title.unit:
            warnings.append(f"# Amounts must come out in euros, but {title.quoted} says otherwise.")
    return warnings


def _iana_name(zone: tzinfo) -> str | None:
    if isinstance(zone, ZoneInfo) or zone is UTC:
        return str(zone)
    hours, rest = divmod(zone.utcoffset(None) or timedelta(), timedelta(hours=1))
    return None if rest or hours < -12 else f"Etc/GMT{-hours:+d}"  # these have the opposite sign


def _fields(samples: dict[str, str], file_name: str | None) -> Iterator[str]:
    parties = {each: words("party").get(fold(each)) for each in samples}
    feed_name = re.search("[a-z]+", (file_name or "").lower())
    for name in filter(
        lambda name: ProfileFields.model_fields[name].is_required(), ProfileFields.model_fields
    ):
        fitting = [each for each in samples if USAGE_COLUMNS.name_of(each) == name]
        if name == "msisdn" and "caller" in parties.values():  # a bare "number" may be dialled
            fitting = [each for each in fitting if parties[each] != "number"]
        template = f"{{{fitting[0]}}}" if len(fitting) == 1 else ""
        if template and name == "id":
            template = f"{feed_name[0] if feed_name else 'feed'}-{template}"
        yield f"{name} = {_toml(template)}  # {_WANTED[name]}"


def _pattern(file_name: str) -> str:
    plain = "".join(c if c.isprintable() and c not in "[]*" else "?" for c in file_name)
    return _DATE_OR_SERIAL.sub("*", plain)


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _describe(source: Source, cleanup: ExitStack) -> _FileDescription:
    if is_workbook(source):
        from bot.imports.formats.sheets import Sheets

        sheets = Sheets(source, cleanup)
        tops = ([cells for _, cells in sheets.top(sheet)] for sheet in sheets.visible)
        if not (rows := max(tops, key=lambda top: sum(map(len, top)))):
            raise FileError("the workbook is empty")
        widest = max(map(len, rows))
        return _table({}, rows, next(at for at, row in enumerate(rows) if len(row) * 2 > widest))
    if _JSON.match(source.head().decode("utf-8-sig", "ignore").replace("\0", "")):
        return _json(source)
    if not (lines := top_lines(source)):
        raise FileError("the file begins with nothing but blank lines")
    refuse_unread_text(source)
    return _delimited(lines) or _fixed(lines)


def _delimited(lines: list[str]) -> _FileDescription | None:
    numbered = [each for each in enumerate(lines) if not DECLARED_SEPARATOR.fullmatch(each[1])]
    best: tuple[int, _FileDescription | None] = (0, None)
    for separator in SEPARATORS:
        in_single_quotes = sum(f"'{separator}'" in line for line in lines) * 2 >= len(lines)
        quote = "'" if in_single_quotes else '"'
        split = Splitter(numbered, separator, quote)
        rows = [row[1] for row in split if not isinstance(row, Rejected)]
        widths = Counter(len(cells) for cells in rows)
        width = max(widths, key=lambda each: each * widths[each], default=0)
        if width < 3 or (score := (width - 1) * widths[width]) <= best[0]:
            continue
        first = next(
            (at for at, row in enumerate(rows) if len(row) == width and _is_full(row)), None
        )
        if first is None:
            continue
        keys: dict[str, object] = {"separator": separator} if separator != "," else {}
        keys |= {"quote": quote} if in_single_quotes else {}
        best = score, _table(keys, rows, first)
    return best[1]


def _is_full(cells: list[str]) -> bool:
    """False for a title, which fills only a cell or two."""
    return sum(1 for cell in cells if cell.strip()) > 2


def _table(keys: dict[str, object], rows: list[list[str]], first: int) -> _FileDescription:
    keys |= {"skip_first": first} if first else {}
    top, *rest = rows[first:]
    headings = [""] * len(top)
    if any(map(_VALUE.fullmatch, top)):
        keys["headings"], rest = False, [top, *rest]
    else:
        headings = [" ".join(cell.split()) for cell in top]
    uses, samples = Counter(map(heading_key, headings)), {}
    for at, heading in enumerate(headings):
        is_usable = heading and uses[heading_key(heading)] == 1 and heading.isprintable()
        reference = heading if is_usable and not set("{}#") & set(heading) else f"#{at + 1}"
        values = (row[at] for row in rest if not is_blank(row[at : at + 1]))
        samples[reference] = next(values, "").strip()
    return _FileDescription(keys, samples, titles=rows[:first])


def _fixed(lines: list[str]) -> _FileDescription:
    row = printable(lines[len(lines) // 2].rstrip("\n").replace("\t", " "), 10 * _RULER_CHARS)
    ruler = ["Name characters by their places, as in {3-14}."]
    for start in range(0, len(row), _RULER_CHARS):
        part = row[start : start + _RULER_CHARS]
        ruler += ["".join(f"|{start + at + 1:<9}" for at in range(0, len(part), 10)), part]
    return _FileDescription({"format": "fixed"}, ruler=ruler)


def _json(source: Source) -> _FileDescription:
    keys: dict[str, object] = {"format": "json"}
    rows: list[Any] = []
    with suppress(FileError, CellError):  # then it is no JSON Lines
        lines = top_lines(source)
        rows += map(decode, lines) if len(lines) > 1 else ()
    if not rows:
        document = read_document(source)[0]
        lists = [(path, found) for path, found in _walk(document, into_lists=False) if found]
        lists = [(p, v) for p, v in lists if isinstance(v, list) and isinstance(v[0], dict | list)]
        rows = [document]
        if lists:
            keys["records"], rows = max(lists, key=lambda each: len(each[1]))
    samples: dict[str, str] = {}
    for row in rows[:100]:
        for path, value in islice(_walk(row), _MOST_FIELDS):
            text = "" if value is None else str(value).lower() if type(value) is bool else value
            if isinstance(text, str) and path.isprintable() and not samples.get(path):
                samples[path] = text
    return _FileDescription(keys, samples)


def _walk(value: Any, path: tuple[str, ...] = (), into_lists: bool = True) -> Iterator[Any]:
    """Each innermost value with its path."""
    if len(path) < _DEEPEST_PATH and isinstance(value, (dict | list) if into_lists else dict):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _walk(inner, (*path, str(step)), into_lists)
    else:
        yield ".".join(path), value
