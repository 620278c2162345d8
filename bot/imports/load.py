"""Loads a file into the ledger, in small slices, so that subscribers never wait behind it."""

import asyncio
import time
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

from bot.actions.clock import postponed_by_clock_skew
from bot.actions.lines.usage import UsageResult
from bot.actions.loads.file_usage import NoteImport
from bot.imports.errors import ReadError, Rejected
from bot.imports.kinds import KINDS, FileKind, KindName, LoadOptions
from bot.imports.reader import RecordReader
from bot.imports.seen import SeenRows, digest
from bot.imports.summary import Summary
from bot.ledger.clock_skew import ClockInDoubt
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.messages import Message, joined
from storage.engine.database import Unavailable
from storage.records import Instant

Row: TypeAlias = tuple[int, Any, Collection[str]]  # the line, its record and its columns

SLICE_ROWS = 100
"""Fewer than the ledger allows: each write of a running `serve` must wait for a whole slice."""

_GAP_S = 0.003  # between slices, for another process to take SQLite's one write lock
_DEFAULTS = LoadOptions()
_RETRIES = 2
_RETRY_AFTER_S = 1.0


async def load_file(
    ledger: Ledger,
    kind: KindName,
    file: Path | IO[bytes],
    actor: str | None,
    *,
    options: LoadOptions = _DEFAULTS,
    up_to: int | None = None,
    dry_run: bool = False,
    summary: Summary | None = None,
) -> Summary:
    """Load every row that can be loaded. Pass a `summary` to follow progress or all rejections.

    `actor` is the person to name in the audit log, if there is one. A file that may still grow
    is read `up_to` that many bytes.

    Raises `FileError` for an unreadable file and `StorageError` for the database. After those, or
    a cancellation, what was loaded stays, and loading the file again does the rest.
    """
    summary = summary or Summary()
    context, feed = ledger.context, options.feed
    record_type, now, zone = KINDS[kind].record_type, await time_of(ledger), context.rules.zone
    with (
        RecordReader(
            file,
            record_type,
            context.numbers,
            zone,
            feed=feed,
            given_zone=options.zone,
            now=now,
            up_to=up_to,
        ) as reader,
        closing(SeenRows()) as seen,
    ):
        load = _Load(ledger, KINDS[kind], options, dry_run, summary, seen)
        rows = (row if isinstance(row, Rejected) else (*row, reader.columns) for row in reader)
        while taken := await asyncio.to_thread(_next_slice, rows):
            await load.take(taken)
            summary.share_read = reader.share_read
        reader.describe(summary)
    if actor and summary.accepted and not dry_run:
        await load.send(NoteImport(actor, kind, _audit_detail(summary, options)))
    if load.clock_fault:
        raise ReadError(str(load.clock_fault))
    return summary


async def time_of(ledger: Ledger) -> Instant:
    async with ledger.database.read() as db:
        return await ledger.now(db)


def _audit_detail(summary: Summary, options: LoadOptions) -> Message:
    counts = {"count": summary.accepted, "other_count": summary.rejected}
    parts = [
        Message("{count} of 1 row accepted, {other_count} rejected", **counts)
        if summary.rows == 1
        else Message(
            "{count} of {rows} rows accepted, {other_count} rejected", rows=summary.rows, **counts
        )
    ]
    if options.feed:
        parts.append(Message("by the profile {name}", name=options.feed.name))
    if options.quiet:
        parts.append(Message("with no texts"))
    return joined(parts)


def _next_slice(rows: Iterator[Row | Rejected]) -> list[Row | Rejected]:
    return list(islice(rows, SLICE_ROWS))


@dataclass
class _Load:
    ledger: Ledger
    kind: FileKind[Any]
    options: LoadOptions
    dry_run: bool
    summary: Summary
    seen: SeenRows
    last_write_s: float = 0
    clock_fault: ClockInDoubt | None = None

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
        while rows:  # a repeat within the slice waits until its first row is accepted or rejected
            earlier = self.seen.find([getattr(record, column) for _, record, _ in rows])
            first: dict[str, Row] = {}
            repeats: list[Row] = []
            for row in rows:
                line, record, _ = row
                key = getattr(record, column)
                if key in first:
                    repeats.append(row)
                elif key not in earlier:
                    first[key] = row
                elif earlier[key].digest == digest(record):
                    self.summary.duplicates += 1
                else:
                    cause = Message(
                        "line {row} has the same {name} with other values",
                        row=earlier[key].line,
                        name=column,
                    )
                    rejected.append(Rejected(line, column, key, cause))
            rejected += await self._write(list(first.values()))
            failed = {row.line for row in rejected}
            self.seen.add(
                (key, line, record)
                for key, (line, record, _) in first.items()
                if line not in failed
            )
            rows = repeats
        return rejected

    async def _write(self, rows: list[Row]) -> list[Rejected]:
        rejected: list[Rejected] = []
        groups = self.kind.by_columns([row[1:] for row in rows]) if rows else {}
        for columns, places in groups.items():
            rejected += await self._write_group([rows[at] for at in places], columns)
        return rejected

    async def _write_group(self, rows: list[Row], columns: tuple[str, ...]) -> list[Rejected]:
        await asyncio.sleep(self.last_write_s + _GAP_S - time.monotonic())
        tally = await self._tally([record for _, record, _ in rows], columns)
        self.last_write_s = time.monotonic()
        self.summary.accepted += tally.accepted
        self.summary.duplicates += tally.duplicates
        self.summary.not_counted += tally.not_counted
        codes = (rejection.code for rejection in tally.rejected)
        self.clock_fault = self.clock_fault or await postponed_by_clock_skew(self.ledger, codes)
        rejected = []
        for position, column, _, cause in tally.rejected:
            line, record, _ = rows[position]
            value = self.kind.value(record, column, self.ledger.context.rules.zone)
            rejected.append(Rejected(line, column, value, cause))
        return rejected

    async def _tally(self, records: list[Any], columns: tuple[str, ...]) -> UsageResult:
        write = partial(self.kind.write, self.send, options=self.options._replace(columns=columns))
        corrected = {getattr(record, "replaces", None) or "" for record in records} - {""}
        if not (self.dry_run and (earlier := self.seen.related_to(corrected))):
            return await write(records)
        # What these rows correct was rolled back with its slice, so it is tried again with them.
        before, both = await write(earlier), await write([*earlier, *records])
        return UsageResult(
            both.accepted - before.accepted,
            both.duplicates - before.duplicates,
            [
                rejection._replace(position=rejection.position - len(earlier))
                for rejection in both.rejected[len(before.rejected) :]
            ],
            both.not_counted - before.not_counted,
        )

    async def send(self, request: Request[Any]) -> Any:
        send = self.ledger.dry_run if self.dry_run else self.ledger.submit
        for _ in range(_RETRIES):
            try:
                return await send(request)
            except Unavailable:
                await asyncio.sleep(_RETRY_AFTER_S)
        return await send(request)
