"""Feeding a file to the ledger, a slice at a time."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

from bot.actions.lines.file_audit import NoteImport
from bot.imports.kinds import KINDS, Kind, KindName
from bot.imports.problems import Rejected
from bot.imports.reader import Reader
from bot.imports.seen import Seen, Sighting
from bot.imports.summary import Summary
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.plurals import counted
from storage.engine.database import Unavailable

Row: TypeAlias = tuple[int, Any]

SLICE_ROWS = 100
"""Fewer than the ledger allows, since `serve` waits out a whole slice for each write it makes."""

_GAP_S = 0.003  # between slices, for another process to take SQLite's one write lock
_RETRIES = 2
_RETRY_AFTER_S = 1.0


async def load_file(
    ledger: Ledger,
    kind: KindName,
    file: Path | IO[bytes],
    actor: str | None,
    *,
    dry_run: bool = False,
    summary: Summary | None = None,
) -> Summary:
    """Load every row that can be loaded. Pass a `summary` to follow progress or all rejections.

    `actor` is the person to name in the audit log, if there is one.

    Raises `FileError` for an unreadable file and `StorageError` for the database. After those, or
    a cancellation, what was loaded stays, and loading the file again does the rest.
    """
    summary = summary or Summary()
    context = ledger.context
    with (
        Reader(file, KINDS[kind].form, context.numbers, context.rules.zone) as reader,
        closing(Seen()) as seen,
    ):
        load = _Load(ledger, KINDS[kind], dry_run, summary, seen)
        rows = iter(reader)
        while taken := await asyncio.to_thread(_next_slice, rows):
            await load.take(taken)
            summary.share_read = reader.share_read
        summary.unknown_columns = reader.unknown_columns
    if actor and summary.accepted and not dry_run:
        rows_read = counted(summary.rows, "row")
        detail = f"{summary.accepted} of {rows_read} accepted, {summary.rejected} rejected"
        await load.send(NoteImport(actor, kind, detail))
    return summary


def _next_slice(rows: Iterator[Row | Rejected]) -> list[Row | Rejected]:
    return list(islice(rows, SLICE_ROWS))


@dataclass
class _Load:
    ledger: Ledger
    kind: Kind[Any]
    dry_run: bool
    summary: Summary
    seen: Seen
    last_write_s: float = 0

    async def take(self, taken: list[Row | Rejected]) -> None:
        rejected = [row for row in taken if isinstance(row, Rejected)]
        rows = [row for row in taken if not isinstance(row, Rejected)]
        # A dry run forgets each slice, so then the ledger cannot know a repeat.
        if self.kind.ledger_knows_repeats and not self.dry_run:
            rejected += await self._write(rows)
        else:
            rejected += await self._write_once_each(rows)
        for row in sorted(rejected):
            self.summary.reject(row)

    async def _write_once_each(self, rows: list[Row]) -> list[Rejected]:
        rejected: list[Rejected] = []
        column = self.kind.key
        while rows:  # a repeat within the slice waits for the fate of the row that it repeats
            earlier = self.seen.find([getattr(record, column) for _, record in rows])
            first: dict[str, Row] = {}
            repeats: list[Row] = []
            for line, record in rows:
                key = getattr(record, column)
                if key in first:
                    repeats.append((line, record))
                elif key not in earlier:
                    first[key] = line, record
                elif earlier[key].digest == _digest(record):
                    self.summary.duplicates += 1
                else:
                    cause = f"line {earlier[key].line} has the same {column} with other values"
                    rejected.append(Rejected(line, column, key, cause))
            rejected += await self._write(list(first.values()))
            failed = {row.line for row in rejected}
            self.seen.add(
                Sighting(key, line, _digest(record))
                for key, (line, record) in first.items()
                if line not in failed
            )
            rows = repeats
        return rejected

    async def _write(self, rows: list[Row]) -> list[Rejected]:
        if not rows:
            return []
        await asyncio.sleep(self.last_write_s + _GAP_S - time.monotonic())
        tally = await self.kind.write(self.send, [record for _, record in rows])
        self.last_write_s = time.monotonic()
        self.summary.accepted += tally.accepted
        self.summary.duplicates += tally.duplicates
        rejected = []
        for position, column, _, cause in tally.rejected:
            line, record = rows[position]
            value = self.kind.value(record, column, self.ledger.context.rules.zone)
            rejected.append(Rejected(line, column, value, cause))
        return rejected

    async def send(self, request: Request[Any]) -> Any:
        send = self.ledger.rehearse if self.dry_run else self.ledger.submit
        for _ in range(_RETRIES):
            try:
                return await send(request)
            except Unavailable:
                await asyncio.sleep(_RETRY_AFTER_S)
        return await send(request)


def _digest(record: object) -> int:
    return hash(repr(record))
