"""Loads a file into the ledger, in small slices, so that subscribers never wait behind it.

A dry run is the same pass over the file, with nothing stored. When the brake is on, a dry run goes
first, and decides whether the file is held.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Coroutine, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

from bot.actions.clock import postponed_by_clock_skew
from bot.actions.loads.effects import AffectedLines, Effects, Observation, Observed
from bot.actions.loads.file_usage import NoteImport
from bot.actions.loads.preview import LoadPreview
from bot.actions.loads.tracking import (
    SUBSCRIBERS_FEED,
    BeginLoad,
    DiscardHeldAttempts,
    EndLoad,
    LoadSlice,
)
from bot.actions.staff.uploads import CountInUpload
from bot.imports.errors import FileError, ReadError, Rejected, printable
from bot.imports.kinds import KINDS, KindName, LoadOptions
from bot.imports.reader import RecordReader
from bot.imports.rejected_rows import RejectedRows
from bot.imports.seen import SeenRows, digest
from bot.imports.summary import Summary
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE_GAP_S, Request, Result
from bot.limits.account import Refused
from bot.values.messages import Message, clean_values, joined
from storage.engine.database import StorageError, Unavailable
from storage.records import Instant

ParsedRow: TypeAlias = tuple[int, Any, Collection[str]]  # the line, its record and its columns

SLICE_ROWS = 100
"""Fewer than the ledger allows: each write of a running `serve` must wait for a whole slice."""

_DEFAULTS = LoadOptions()
_RETRIES = 2
_RETRY_AFTER_S = 1.0
_LONGEST_CAUSE = 500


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

    If the brake holds the file, nothing is stored, and the summary tells what it would have done.

    Raises `FileError` for an unreadable file and `StorageError` for the database. After those, or
    a cancellation, what was loaded stays, and loading the file again does the rest.
    """
    summary = summary or Summary()
    brake_lines = None if options.force else ledger.context.settings.brake_lines
    reading = _FileToLoad(ledger, kind, file, options, up_to)
    origin, feed = options.origin, options.feed_name if kind == "usage" else SUBSCRIBERS_FEED
    if dry_run:
        await _DryPass(reading, summary).run()
        summary.held = brake_lines is not None and summary.blocked > brake_lines
    elif brake_lines is not None and await _is_held(reading, brake_lines, summary):
        # An upload's own page asks what to do, so only other files wait as loads.
        if origin.source != "upload":
            held = await _submit(ledger, BeginLoad(origin, feed, summary.figures))
            summary.load_id = held.id if kind == "usage" else None
    else:
        await _store(reading, summary)
        if origin.source == "command" and not summary.clock_fault:
            await _submit(ledger, DiscardHeldAttempts(origin, feed, summary.rows, summary.load_id))
        if actor and summary.accepted:
            await _submit(ledger, NoteImport(actor, kind, _audit_detail(summary, options)))
    if summary.clock_fault and not summary.held:
        raise ReadError(str(summary.clock_fault))
    return summary


@dataclass(frozen=True)
class _FileToLoad:
    """A file, and how it is to be read."""

    ledger: Ledger
    kind: KindName
    file: Path | IO[bytes]
    options: LoadOptions
    up_to: int | None


async def _is_held(reading: _FileToLoad, brake_lines: int, summary: Summary) -> bool:
    """If the brake holds the file, `summary` gets the figures of its dry run."""
    trial = Summary()
    try:
        await _DryPass(reading, trial).run()
    except ReadError:
        raise
    except FileError:
        # A real load would store the rows before the fault, so the brake judges those rows.
        pass
    if trial.blocked <= brake_lines:
        return False
    vars(summary).update(
        vars(trial), on_reject=summary.on_reject, rejected_rows=summary.rejected_rows, held=True
    )
    return True


async def _store(reading: _FileToLoad, summary: Summary) -> None:
    ledger, options = reading.ledger, reading.options
    if reading.kind != "usage":
        await _StoringPass(reading, summary).run()
        return
    summary.load_id = (await _submit(ledger, BeginLoad(options.origin, options.feed_name))).id
    try:
        await _StoringPass(reading, summary).run()
    except BaseException as error:
        with suppress(StorageError):  # it is then shown as failed after a while
            await ledger.submit(EndLoad(summary.load_id, _failure(error)))
        raise
    failure = _failure(summary.clock_fault) if summary.clock_fault else None
    await _submit(ledger, EndLoad(summary.load_id, failure))


async def note_unread_file(ledger: Ledger, options: LoadOptions, error: FileError) -> None:
    """Lists a usage file as a failed load, though its reading could not even begin."""
    load = await _submit(ledger, BeginLoad(options.origin, options.feed_name))
    await _submit(ledger, EndLoad(load.id, _failure(error)))


def _failure(error: BaseException) -> str:
    if isinstance(error, FileError | Refused):  # it may quote the file
        return clean_values(str(error), lambda value: printable(value, _LONGEST_CAUSE))
    if isinstance(error, StorageError):
        return Message("the database was unavailable")
    return Message("loading was interrupted")


async def _submit(ledger: Ledger, request: Request[Result]) -> Result:
    for _ in range(_RETRIES):
        try:
            return await ledger.submit(request)
        except Unavailable:
            await asyncio.sleep(_RETRY_AFTER_S)
    return await ledger.submit(request)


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


def _next_slice(rows: Iterator[ParsedRow | Rejected]) -> list[ParsedRow | Rejected]:
    return list(islice(rows, SLICE_ROWS))


class _Pass(ABC):
    """One pass over a file, which sends its rows to the ledger a slice at a time."""

    def __init__(self, reading: _FileToLoad, summary: Summary) -> None:
        self._reading, self._summary = reading, summary
        self._ledger, self._kind = reading.ledger, KINDS[reading.kind]
        self._is_usage = reading.kind == "usage"
        self._options = reading.options._replace(load_id=summary.load_id)
        self._affected = AffectedLines()
        self._malformed = 0  # rows that the reader has rejected since the last request

    @abstractmethod
    async def _send(self, request: Request[Any]) -> Any: ...

    def _effects(self) -> Effects:
        return Effects.model_validate(self._affected.counts)

    async def run(self) -> None:
        context, summary = self._ledger.context, self._summary
        reader = RecordReader(
            self._reading.file,
            self._kind.record_type,
            context.numbers,
            context.rules.zone,
            feed=self._options.feed,
            given_zone=self._options.zone,
            now=await time_of(self._ledger),
            up_to=self._reading.up_to,
        )
        try:
            with reader, closing(SeenRows()) as seen, closing(RejectedRows()) as self._rejected:
                rows = (r if isinstance(r, Rejected) else (*r, reader.columns) for r in reader)
                while taken := await asyncio.to_thread(_next_slice, rows):
                    # A slice that has been submitted will be stored, so it must be counted too.
                    await _uninterrupted(self._take(taken, seen))
                    summary.share_read = reader.share_read
                reader.describe(summary)
                if out := summary.rejected_rows:
                    summary.rejected_rows_ending = await asyncio.to_thread(
                        self._rejected.write, reader, out
                    )
        finally:
            summary.effects, summary.blocked = self._effects(), self._affected.blocked

    async def _take(self, taken: list[ParsedRow | Rejected], seen: SeenRows) -> None:
        rejected = [row for row in taken if isinstance(row, Rejected)]
        rows = [row for row in taken if not isinstance(row, Rejected)]
        self._malformed = len(rejected)
        if self._is_usage:  # even with no rows, since the load counts the malformed ones
            rejected += await self._write_group(rows, ())
        else:
            rejected += await self._write_once_each(rows, seen)
        for row in sorted(rejected):
            self._summary.reject(row)
            if self._summary.rejected_rows:
                self._rejected.note(row)

    async def _write_once_each(self, rows: list[ParsedRow], seen: SeenRows) -> list[Rejected]:
        """Two rows for one line would undo each other, with texts and fees, at every load."""
        rejected: list[Rejected] = []
        column = self._kind.key
        while rows:  # a repeat within the slice waits until its first row is accepted or rejected
            earlier = seen.find([getattr(record, column) for _, record, _ in rows])
            first: dict[str, ParsedRow] = {}
            repeats: list[ParsedRow] = []
            for row in rows:
                line, record, _ = row
                key = getattr(record, column)
                if key in first:
                    repeats.append(row)
                elif key not in earlier:
                    first[key] = row
                elif earlier[key].digest == digest(record):
                    self._summary.duplicates += 1
                else:
                    cause = Message(
                        "line {row} has the same {name} with other values",
                        row=earlier[key].line,
                        name=column,
                    )
                    rejected.append(Rejected(line, column, key, cause))
            rejected += await self._write(list(first.values()))
            failed = {row.line for row in rejected}
            seen.add(
                (key, line, record)
                for key, (line, record, _) in first.items()
                if line not in failed
            )
            rows = repeats
        return rejected

    async def _write(self, rows: list[ParsedRow]) -> list[Rejected]:
        rejected: list[Rejected] = []
        groups = self._kind.by_columns([row[1:] for row in rows]) if rows else {}
        for columns, places in groups.items():
            rejected += await self._write_group([rows[at] for at in places], columns)
        return rejected

    async def _write_group(self, rows: list[ParsedRow], columns: tuple[str, ...]) -> list[Rejected]:
        summary, records = self._summary, [record for _, record, _ in rows]
        result = await self._kind.write(
            self._send, records, self._options._replace(columns=columns)
        )
        summary.add(result)
        codes = (rejection.code for rejection in result.rejected)
        if not summary.clock_fault:
            summary.clock_fault = await postponed_by_clock_skew(self._ledger, codes)
        rejected = []
        for position, column, _, cause in result.rejected:
            line, record, _ = rows[position]
            value = self._kind.value(record, column, self._ledger.context.rules.zone)
            rejected.append(Rejected(line, column, value, cause))
        return rejected


class _StoringPass(_Pass):
    _last_write_s = 0.0

    async def _send(self, request: Request[Any]) -> Any:
        load_id, upload_id = self._options.load_id, self._options.origin.upload_id
        observed: Request[Observation[Any]] = (
            LoadSlice(load_id, request, self._malformed) if load_id else Observed(request)
        )
        if upload_id:
            observed = CountInUpload(upload_id, load_id, observed)
        await asyncio.sleep(self._last_write_s + SLICE_GAP_S - time.monotonic())
        result, events = await _submit(self._ledger, observed)
        self._last_write_s = time.monotonic()
        self._affected.add(events)
        return result


class _DryPass(_Pass):
    async def run(self) -> None:
        with closing(LoadPreview(self._ledger)) as self._preview:
            self._affected = self._preview.affected
            await super().run()

    def _effects(self) -> Effects:
        return self._preview.effects()

    async def _send(self, request: Request[Any]) -> Any:
        if self._is_usage:
            return await self._preview.run(request)
        # A subscriber file has one row for a line, so its slices need not know of each other.
        await asyncio.sleep(SLICE_GAP_S)
        result, events = await self._ledger.dry_run(Observed(request))
        self._affected.add(events)
        return result


async def _uninterrupted(work: Coroutine[Any, Any, None]) -> None:
    """If the caller is cancelled, the work is finished first."""
    task = asyncio.create_task(work)
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.gather(task, return_exceptions=True)
        raise
