"""Undoing a load: its records stop counting, their ids are freed, and what they replaced counts.

The records are sorted by line and taken back in small steps, each line within one step, so that
its alerts and bar are checked once. Every step is complete by itself, and passes over records
that are already undone. So an undo can be repeated after a crash, or run twice at once.
"""

import asyncio
import logging
import sqlite3
from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, closing
from dataclasses import dataclass, field
from itertools import count, groupby, islice
from operator import attrgetter, itemgetter
from typing import TypeAlias

from pydantic import Field

from bot.actions.caps.ended_lines import ended_account
from bot.actions.lines.known_records import UsageRows
from bot.actions.lines.usage import as_counted
from bot.actions.loads.effects import Effects, Observed, lines_of
from bot.actions.loads.preview import LoadPreview
from bot.actions.loads.tracking import UNDO_STATES, add_counts, locked_load, save_load
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, SLICE_GAP_S, Lane, Request
from bot.limits.account import Refused
from bot.limits.corrections import UNDONE_LOAD, CountedRecord, Recount
from bot.values.instants import SECOND
from bot.values.messages import Message
from storage.engine.database import Conflict
from storage.tables.lines import usage
from storage.tables.lines.usage import StoredUsage
from storage.tables.loads import loads
from storage.tables.loads.loads import Load

_KEYS_PER_READ, _READS_PER_SIGN_OF_LIFE = 2000, 25
_MOST_AT_ONCE, _MOST_SCANNED_AT_ONCE = 10_000, 200_000  # records, while a caller waits
_MOST_OF_ONE_LINE = 2 * SLICE  # in one step
_ABANDONED_AFTER = 10 * SECOND

_Key: TypeAlias = tuple[str, int, int | None]  # a record's number, arrival and undone_at
_Move: TypeAlias = Callable[[Recount, CountedRecord], None]

log = logging.getLogger(__name__)


class UndoFigures(Effects):
    """What an undo did, or would do."""

    records: int = Field(default=0, description="Taken back")
    restored: int = Field(default=0, description="Records that it had replaced, and count again")
    left_alone: int = Field(default=0, description="Replaced by a later load or correction")


@dataclass(slots=True)
class BeginUndo(Request[Load]):
    """From now on the load takes no more records."""

    load_id: int
    actor: str
    in_background: bool = False  # the caller leaves the work to `finish_abandoned_undos`

    async def apply(self, batch: Batch) -> Load:
        load = await locked_load(batch, self.load_id)
        _require_records(load)
        if load.state == "undone":
            return load
        if load.state != "undoing":
            batch.audit(self.actor, "load.undo", f"load {load.id}")
            load = load._replace(state="undoing", released=False, undone_by=self.actor)
        load = await save_load(batch, load)
        if self.in_background:  # with no recent progress, it is taken up at once
            await loads.save(batch.db, load._replace(sequence=0))
        return load


def _require_records(load: Load) -> None:
    if load.state in ("held", "discarded") and not load.accepted:
        raise Refused("nothing_stored", Message("the file was held, so nothing of it is stored"))


async def finish_undo(ledger: Ledger, load: Load) -> Load:
    """Do the work of an undo that `BeginUndo` has begun."""
    if load.state == "undone":
        return load
    left_alone = 0
    async with aclosing(_steps(ledger, load, load.undone_by or "")) as steps:
        async for step in steps:
            left_alone += (await ledger.submit(_StoredStep(step)))["left_alone"]
            await asyncio.sleep(SLICE_GAP_S)
    return await ledger.submit(_EndUndo(load.id, left_alone))


async def start_undo(ledger: Ledger, load: Load, actor: str) -> Load:
    """For a caller inside the service. A small undo is done at once, and a large one follows."""
    is_small = (load.last_arrival or 0) - (load.first_arrival or 0) < _MOST_SCANNED_AT_ONCE
    in_background = load.accepted > _MOST_AT_ONCE or not is_small
    load = await ledger.submit(BeginUndo(load.id, actor, in_background))
    return load if in_background else await finish_undo(ledger, load)


async def preview_undo(ledger: Ledger, load: Load, actor: str) -> UndoFigures:
    _require_records(load)
    if load.state == "undone":
        return UndoFigures()
    counts = Counter[str]()
    with closing(LoadPreview(ledger)) as preview:
        async with aclosing(_steps(ledger, load, actor)) as steps:
            async for step in steps:
                counts += await preview.run(step)
                await asyncio.sleep(0)
        return UndoFigures.model_validate({**dict(preview.effects()), **counts})


async def finish_abandoned_undos(ledger: Ledger) -> None:
    """The service does the undos that were left to it, and those whose process has died."""
    async with ledger.database.read() as db:
        unfinished = await loads.in_state(db, "undoing", SLICE)
    for load in unfinished:
        if load.sequence < real_time() - _ABANDONED_AFTER:
            await finish_undo(ledger, load)
            log.warning("Load %d has been undone", load.id)


@dataclass(slots=True)
class _UndoStep(Request[Counter[str]]):
    """Takes back some records. Returns the counts of `UndoFigures`, except those of lines."""

    load_id: int
    actor: str
    numbers: list[str] = field(default_factory=list)
    arrivals: list[int] = field(default_factory=list)
    # A line with very many records takes several steps. Only the last checks its alerts and bar.
    is_part_of_a_line: bool = False
    is_last_part: bool = False

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.numbers)

    async def apply(self, batch: Batch) -> Counter[str]:
        records = await self._locked_records(batch)
        reversal = _Reversal(batch, self.load_id, self.actor)
        await reversal.take_back(records)
        if self.is_last_part:
            for msisdn in self.numbers:
                reversal.recount_of(msisdn)
        cause = {UNDONE_LOAD: str(self.load_id)}
        for recount in filter(None, reversal.recounts.values()):
            if self.is_last_part:
                recount.finish_after_pause(**cause)
            elif self.is_part_of_a_line:
                recount.pause(**cause)
            else:
                recount.finish(**cause)
        await reversal.recount_ended_lines(**cause)
        await batch.buffer(UsageRows).change(reversal.changed)
        return reversal.counts

    async def _locked_records(self, batch: Batch) -> list[StoredUsage]:
        rows = batch.buffer(UsageRows)
        records = await rows.of_load(self.load_id, self.arrivals)
        if renumbered := {record.msisdn for record in records}.difference(self.numbers):
            await batch.lines.load(renumbered)
            if set(records) != set(await rows.of_load(self.load_id, self.arrivals)):
                raise Conflict("another instance changed a line's records")
        return records


class _Reversal:
    """The changes of one step, to records and to their lines."""

    def __init__(self, batch: Batch, load_id: int, actor: str) -> None:
        self.counts = Counter[str]()
        self.changed: dict[str, StoredUsage] = {}
        self.recounts: dict[str, Recount | None] = {}
        self._batch, self._load_id, self._actor = batch, load_id, actor
        self._of_ended_lines = defaultdict[tuple[str, int], list[tuple[_Move, CountedRecord]]](list)

    def recount_of(self, msisdn: str) -> Recount | None:
        if msisdn not in self.recounts:
            account = self._batch.find(msisdn, self._actor)
            self.recounts[msisdn] = Recount(account) if account else None
        return self.recounts[msisdn]

    async def take_back(self, records: Sequence[StoredUsage]) -> None:
        """Only the latest version of a record is undone, and then the one before it is."""
        latest = [record for record in records if record.replaced_by is None]
        while latest:
            for record in sorted(latest, key=attrgetter("sequence"), reverse=True):
                self._undo(record)
            latest = await self._restore_originals([each for each in latest if each.replaces])
        self.counts["left_alone"] = sum(record.id not in self.changed for record in records)

    async def recount_ended_lines(self, **cause: str) -> None:
        """An ended line has no limit, but billing must learn what it may not charge after all."""
        for (msisdn, ended), moves in self._of_ended_lines.items():
            async with ended_account(self._batch, msisdn, ended, self._actor) as account:
                if account:
                    recount = Recount(account)
                    for move, record in moves:
                        move(recount, record)
                    recount.finish(**cause)

    def _move(self, record: StoredUsage, move: _Move) -> None:
        if record.ended:
            if record.caps:
                self._of_ended_lines[record.msisdn, record.ended].append((move, as_counted(record)))
        elif recount := self.recount_of(record.msisdn):
            move(recount, as_counted(record))

    def _undo(self, record: StoredUsage) -> None:
        self._move(record, Recount.undo)
        now = self._batch.now
        self.changed[record.id] = record._replace(
            id=f"{record.public_id} (undone {record.sequence:x})",
            sent_id=record.public_id,
            voided_at=now if record.voided_at is None else record.voided_at,
            voided_by=record.voided_by or self._actor,
            undone_at=now,
        )
        self.counts["records"] += 1

    async def _restore_originals(self, corrections: list[StoredUsage]) -> list[StoredUsage]:
        """Returns the originals that must not count again, since their own load is undone too."""
        if not corrections:
            return []
        named = {correction.replaces for correction in corrections if correction.replaces}
        found = await self._batch.buffer(UsageRows).versions(named)
        by_correction = {original.replaced_by: original for original in found}
        their_loads = await loads.find(self._batch.db, {each.load_id or 0 for each in found})
        undone_loads = {load.id for load in their_loads.values() if load.state in UNDO_STATES}
        to_undo = []
        for correction in corrections:
            if (original := by_correction.get(correction.id)) is None:
                continue  # retention has removed it
            original = original._replace(replaced_by=None)
            if original.load_id == self._load_id or original.load_id in undone_loads:
                to_undo.append(original)
            elif correction.original_was_void:
                self.changed[original.id] = original
            else:
                self._move(original, Recount.put_back)
                self.changed[original.id] = original._replace(voided_at=None, voided_by=None)
                self.counts["restored"] += 1
        return to_undo


@dataclass(slots=True)
class _StoredStep(Request[Counter[str]]):
    """Runs a step for real, and adds to the load's counts in the same transaction."""

    step: _UndoStep

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        self.step.declare(batch)

    async def apply(self, batch: Batch) -> Counter[str]:
        load = await locked_load(batch, self.step.load_id)
        counts, events = await Observed(self.step).apply(batch)
        done = counts + Counter(line.effect for line in lines_of(events))
        del done["left_alone"]  # a repeated undo meets those again, so `_EndUndo` stores them
        await save_load(batch, load._replace(undo=add_counts(load.undo, done)))
        return counts


@dataclass(slots=True)
class _EndUndo(Request[Load]):
    load_id: int
    left_alone: int

    async def apply(self, batch: Batch) -> Load:
        load = await locked_load(batch, self.load_id)
        if load.state == "undone":
            return load
        undo = add_counts(load.undo, {"left_alone": self.left_alone})
        return await save_load(batch, load._replace(state="undone", undo=undo))


async def _steps(ledger: Ledger, load: Load, actor: str) -> AsyncGenerator[_UndoStep, None]:
    """The keys of the load's records are sorted on disk, so memory does not grow with them."""
    with closing(sqlite3.connect("")) as spool:
        spool.executescript("""
            PRAGMA journal_mode = OFF;
            CREATE TABLE keys (msisdn, arrival, undone_at, PRIMARY KEY (msisdn, arrival DESC))
            WITHOUT ROWID;
        """)
        first, last = load.first_arrival or 1, load.last_arrival or 0
        for read in count(1):
            if first > last:
                break
            if read % _READS_PER_SIGN_OF_LIFE == 0:
                yield _UndoStep(load.id, actor)  # or the service would take the undo for abandoned
            async with ledger.database.read() as db:
                keys = await usage.keys_between(db, first, last, _KEYS_PER_READ)
            own = [
                (key.msisdn, key.arrival, key.undone_at) for key in keys if key.load_id == load.id
            ]
            spool.executemany("INSERT INTO keys VALUES (?, ?, ?)", own)
            first = (keys[-1].arrival if keys else last) + 1
        by_line = spool.execute("SELECT * FROM keys ORDER BY msisdn, arrival DESC")
        for step in _cut_into_steps(by_line, load.id, actor):
            yield step


def _cut_into_steps(by_line: Iterator[_Key], load_id: int, actor: str) -> Iterator[_UndoStep]:
    step = _UndoStep(load_id, actor)
    for msisdn, keys in groupby(by_line, itemgetter(0)):
        part, is_split = list(islice(keys, _MOST_OF_ONE_LINE)), False
        while following := list(islice(keys, _MOST_OF_ONE_LINE)):
            if arrivals := _not_undone(part):
                yield _UndoStep(load_id, actor, [msisdn], arrivals, is_part_of_a_line=True)
            part, is_split = following, True
        if is_split:  # even with nothing left, since a crash may have come before its check
            yield _UndoStep(load_id, actor, [msisdn], _not_undone(part), is_last_part=True)
        elif arrivals := _not_undone(part):
            step.numbers.append(msisdn)
            step.arrivals += arrivals
        if len(step.arrivals) >= SLICE:
            yield step
            step = _UndoStep(load_id, actor)
    if step.arrivals:
        yield step


def _not_undone(keys: list[_Key]) -> list[int]:
    return [arrival for _, arrival, undone_at in keys if undone_at is None]
