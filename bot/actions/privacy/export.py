"""Writes everything that is stored about one number as a JSON document, for its holder."""

import asyncio
import json
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import dataclass
from datetime import tzinfo
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from bot.actions.numbers.history import history_of, ranges_of_every_holder
from bot.actions.privacy.mentions import find_mentions
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound, Request
from bot.limits.account import Account
from bot.limits.caps.counting import caps_named
from bot.values.instants import format_instant
from bot.values.messages import from_stored
from bot.values.money import format_amount
from storage.engine.database import Connection, Unavailable
from storage.records import EVERY_CAP, NO_CAPS, Caps, Line
from storage.tables.lines import ended_caps, lines, number_assignments
from storage.tables.privacy import exports, mentions

_JSON_COLUMNS = frozenset({"data", "command", "fragments"})
_BYTES_IN_MEMORY = 1 << 20
_ROWS_PER_SLICE = 20  # about half a millisecond of work

Rows = list[dict[str, Any]]


async def export_number(
    ledger: Ledger,
    msisdn: str,
    actor: str,
    as_json: Callable[[Account], str],
    *,
    earlier_holders: bool = False,
) -> IO[bytes]:
    """Returns a temporary file with the document, for the caller to read and close.

    With a file, a large export needs little memory, a slow reader holds no database connection,
    and a fault gives an error instead of half a document. The number need not be a line, since
    owners and strangers leave texts too. If it is a line, the rows of the number's
    `earlier_holders` are included only on request.
    """
    file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
    try:
        async with ledger.database.read(snapshot=True) as db:
            line = (await lines.read(db, [msisdn])).get(msisdn)
            subscription = as_json(ledger.view(line, await ledger.now(db))) if line else "null"
            document = _JsonWriter(file, ledger.context.rules.zone, msisdn, subscription)
            if every_holder := earlier_holders or line is None:
                ranges = await ranges_of_every_holder(db, msisdn)
            else:
                ranges = (await history_of(db, msisdn, line)).ranges
            for section in exports.sections():
                document.begin(section.name)
                stored = exports.pages(db, section, ranges, every_holder=every_holder)
                async with aclosing(stored) as pages:
                    async for page in pages:
                        await document.add_in_slices(page)
            document.begin("numbers")
            document.add(await _numbers(db, msisdn, every_holder=every_holder))
            for name, rows in (await _derived_sections(db, msisdn, line)).items():
                document.begin(name)
                document.add(rows)
        if not (line or document.has_rows):
            raise NotFound("unknown_number", "nothing is stored about this number")
        document.end()
        await ledger.submit(_NoteExport(msisdn, actor))
    except BaseException:
        file.close()
        raise
    return file


async def _numbers(db: Connection, msisdn: str, *, every_holder: bool) -> Rows:
    """The numbers that its lines have given up, and when."""
    found = await number_assignments.of_lines_at(db, msisdn)
    if every_holder:
        found += [
            each
            for each in await number_assignments.of_numbers(db, [msisdn])
            if each.line != msisdn
        ]
    return [
        {"msisdn": each.msisdn, "since_at": each.since_at or None, "until_at": each.until_at}
        for each in sorted(found, key=lambda each: each.until_sequence)
        if every_holder or each.ended is None
    ]


async def _derived_sections(db: Connection, msisdn: str, line: Line | None) -> dict[str, Rows]:
    return {
        # These rows are about someone else, so the export tells only that they exist.
        "mentions": [
            {"in": kind, "id": mention.key}
            for kind, column in mentions.free_text().items()
            for mention in await find_mentions(db, column, msisdn)
        ],
        "broadcast_lists": [
            {"broadcast": each} for each in await mentions.broadcasts_listing(db, msisdn)
        ],
        "closed_periods": [
            {"start_at": start, "end_at": end, "spent_micros": spent, "limit_micros": limit}
            for start, end, spent, limit, _ in (line.past.periods if line else ())
        ],
        **_cap_sections(line.caps if line else await _caps_of_ended_line(db, msisdn)),
    }


async def _caps_of_ended_line(db: Connection, msisdn: str) -> Caps:
    """Those of the line that ended with this number last."""
    ends = [each.ended for each in await number_assignments.of_lines_at(db, msisdn) if each.ended]
    line = await ended_caps.read(db, msisdn, max(ends)) if ends else None
    return line.caps if line else NO_CAPS


def _cap_sections(caps: Caps) -> dict[str, Rows]:
    return {
        "cap_periods": [
            {
                "cap": meter.cap,
                "start_at": meter.start,
                "end_at": meter.end,
                "spent_micros": meter.spent_micros,
                "steps_answered": meter.answered,
                "unchargeable_micros": meter.unchargeable_micros,
            }
            for meter in caps.meters
        ],
        "cap_choices": [
            {
                "cap": choice.cap,
                "since_at": choice.since or None,
                "on": choice.wanted,
                "limit": choice.amount_micros and format_amount(choice.amount_micros),
                "early_notice": choice.early_notice,
            }
            for choice in caps.choices
            if choice.cap != EVERY_CAP
        ],
    }


class _JsonWriter:
    """Writes the JSON as it comes, a row on each line."""

    def __init__(self, file: IO[bytes], zone: tzinfo, msisdn: str, subscription: str) -> None:
        self.has_rows = False
        self._file = file
        self._zone = zone
        self._before_section = self._before_row = ""
        self._write(f'{{\n  "msisdn": "{msisdn}",\n  "subscription": {subscription},\n  "data": {{')

    def begin(self, section: str) -> None:
        self._write(f'{self._before_section}\n    "{section}": [')
        self._before_section, self._before_row = "],", ""

    def add(self, rows: Rows) -> None:
        for row in rows:
            shown = json.dumps(_readable(row, self._zone), ensure_ascii=False)
            self._write(f"{self._before_row}\n      {shown}")
            self._before_row, self.has_rows = ",", True

    async def add_in_slices(self, rows: Rows) -> None:
        """A subscriber's request takes many turns of the event loop, so each must be short."""
        for start in range(0, len(rows), _ROWS_PER_SLICE):
            self.add(rows[start : start + _ROWS_PER_SLICE])
            await asyncio.sleep(0)

    def end(self) -> None:
        self._write("]\n  }\n}\n")
        self._file.seek(0)

    def _write(self, text: str) -> None:
        try:
            self._file.write(text.encode())
        except OSError as error:
            raise Unavailable(f"no room for the export in TMPDIR: {error.strerror}") from None


def _readable(row: dict[str, Any], zone: tzinfo) -> dict[str, Any]:
    shown = {}
    for name, value in row.items():
        if name.endswith("_micros"):
            name, value = name.removesuffix("_micros"), format_amount(value)
        elif name == "caps":
            value = caps_named(value)
        elif name == "detail" and value:
            value = from_stored(value)
        elif name in _JSON_COLUMNS:
            value = json.loads(value)
        elif (name == "at" or name.endswith("_at")) and value is not None:
            value = format_instant(value, zone)
        shown[name] = value
    return shown


@dataclass(slots=True)
class _NoteExport(Request[None]):
    msisdn: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        batch.audit(self.actor, "line.export", self.msisdn)
