"""Keeps each load's row up to date, from its start to its end, release or discard.

    loading -> done | failed      a file is being stored
    held    -> loading            after a release, when the watched folder takes the file again
    held    -> discarded
    any with records -> undoing -> undone

A load of API batches is always `done`, since another batch may join it at any time.
"""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.lines.usage import UsageResult
from bot.actions.loads.effects import LoadFigures, Observation, Observed, lines_of
from bot.actions.loads.feed_health import FeedActivity
from bot.actions.wrapping import WrappingRequest
from bot.ledger.batch import Batch
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.messages import Message, to_stored
from storage.tables.lines import usage
from storage.tables.loads import loads
from storage.tables.loads.loads import Load, LoadSource, LoadState

UNDO_STATES = ("undoing", "undone")
SUBSCRIBERS_FEED = "subscribers"  # a held subscriber file is listed among the loads, under this
_MOST_HELD = 1000


class LoadOrigin(NamedTuple):
    """Where a load comes from."""

    source: LoadSource
    name: str
    actor: str
    file: str | None = None  # a watched file's name in the folder
    upload_id: int | None = None


def unknown_load() -> NotFound:
    return NotFound("unknown_load", Message("no load has this id"))


async def locked_load(batch: Batch, load_id: int) -> Load:
    if load := await loads.lock(batch.db, load_id):
        return load
    raise unknown_load()


async def save_load(batch: Batch, load: Load) -> Load:
    load = load._replace(updated_at=batch.now, sequence=batch.next_sequence())
    await loads.save(batch.db, load)
    return load


def add_counts(stored: str, more: Mapping[str, int]) -> str:
    """Adds to counts that are stored as a JSON object."""
    return json.dumps(Counter(json.loads(stored)) + Counter(more)) if more else stored


def _require_not_undone(load: Load) -> None:
    if load.state in UNDO_STATES:
        raise Refused("load_undone", Message("load {id} has been undone", id=str(load.id)))


@dataclass(slots=True)
class BeginLoad(Request[Load]):
    """Starts a load, or goes on with the one that this token's name or watched file has."""

    origin: LoadOrigin
    feed: str
    held: LoadFigures | None = None  # what the file would do, if the brake holds it

    async def apply(self, batch: Batch) -> Load:
        source, name, actor, file, _ = self.origin
        load = await self._earlier(batch)
        if load is None:
            new = Load(0, name, file, source, self.feed, actor, batch.now, batch.now, 0)
            load = await loads.add(batch.db, new)
        if source == "api":
            return await save_load(batch, load._replace(state="done"))
        if self.held:
            load = load._replace(state="held", preview=self.held.model_dump_json(), note="")
            return await save_load(batch, load)
        # A watched file that was cut off is read from its start again. The rows that it stored
        # earlier will come back as duplicates, and must not be counted twice.
        load = load._replace(duplicates=-load.accepted, rejected=0)
        return await save_load(batch, load._replace(state="loading", preview=None, note=""))

    async def _earlier(self, batch: Batch) -> Load | None:
        source, name, actor, file, _ = self.origin
        if source == "api":
            await loads.lock_names(batch.db)
            found = await loads.of_token(batch.db, name, actor)
        else:
            found = await loads.of_watched_file(batch.db, name, file) if file else None
        if found is None:
            return None
        load = await locked_load(batch, found.id)
        if source == "api" and load.state in UNDO_STATES:
            return None
        _require_not_undone(load)
        if load.state == "discarded":
            raise Refused("load_discarded", Message("load {id} was discarded", id=str(load.id)))
        return load


@dataclass(slots=True)
class LoadSlice(WrappingRequest[Observation[UsageResult]]):
    """Stores some of a load's records, and adds to its counts in the same transaction."""

    load_id: int
    request: Request[UsageResult]
    malformed: int = 0  # rows that were rejected before they reached the ledger

    async def apply(self, batch: Batch) -> Observation[UsageResult]:
        db, load = batch.db, await locked_load(batch, self.load_id)
        _require_not_undone(load)
        first = await usage.last_arrival(db) + 1
        result, events = observation = await Observed(self.request).apply(batch)
        batch.buffer(FeedActivity).note_result(load.feed, result, self.malformed)
        if result.accepted:
            load = load._replace(
                first_arrival=min(first, load.first_arrival or first),
                last_arrival=max(await usage.last_arrival(db), load.last_arrival or 0),
            )
        if affected := lines_of(events):
            known = await loads.lines_among(db, load.id, {each.msisdn for each in affected})
            new = sorted(affected.difference(known))
            await loads.add_lines(db, load.id, new, batch.now, batch.next_sequence())
            effects = Counter(each.effect for each in new)
            load = load._replace(effects=add_counts(load.effects, effects))
        await save_load(
            batch,
            load._replace(
                accepted=load.accepted + result.accepted,
                duplicates=load.duplicates + result.duplicates,
                rejected=load.rejected + len(result.rejected) + self.malformed,
                not_counted=add_counts(load.not_counted, result.not_counted),
            ),
        )
        return observation


async def extend_load(batch: Batch, load_id: int) -> None:
    """After a record was added to a load outside its slices, so that an undo finds it."""
    if load := await loads.lock(batch.db, load_id):
        await loads.save(batch.db, load._replace(last_arrival=await usage.last_arrival(batch.db)))


@dataclass(slots=True)
class EndLoad(Request[None]):
    load_id: int
    failure: str | None = None

    async def apply(self, batch: Batch) -> None:
        load = await locked_load(batch, self.load_id)
        if load.state != "loading":  # somebody has undone it meanwhile
            return
        state: LoadState = "failed" if self.failure else "done"
        if self.failure:
            batch.buffer(FeedActivity).note(load.feed, failed=1)
        # A release holds through a restart, but not for rows that are added to the file later.
        released = load.released and state == "failed"
        note = to_stored(self.failure or "")
        await save_load(batch, load._replace(state=state, released=released, note=note))


@dataclass(slots=True)
class DiscardHeldAttempts(Request[None]):
    """The operator has loaded a held file again, corrected or with --force, so it waits no more.

    The name alone does not show that it is the same file: a feed may use one name every day.
    """

    origin: LoadOrigin
    feed: str
    rows: int
    load_id: int | None  # a subscriber file has none

    async def apply(self, batch: Batch) -> None:
        note = Message("the file was loaded again")
        if self.load_id:
            note = Message("the file was loaded again, as load {id}", id=str(self.load_id))
        for held in await loads.in_state(batch.db, "held", _MOST_HELD):
            if (held.source, held.name, held.feed) == ("command", self.origin.name, self.feed):
                figures = LoadFigures.model_validate_json(held.preview or "{}")
                if figures.accepted + figures.duplicates + figures.rejected == self.rows:
                    await save_load(batch, held._replace(state="discarded", note=to_stored(note)))


@dataclass(slots=True)
class ReleaseLoad(Request[Load]):
    """Lets a held file pass the brake. The service that watches the folder then loads it."""

    load_id: int
    actor: str

    async def apply(self, batch: Batch) -> Load:
        load = await _held_load(batch, self.load_id)
        if load.source != "folder":
            raise Refused(
                "not_watched",
                Message("this file came by command; load it again with saldobot import --force"),
            )
        if not load.released:
            batch.audit(self.actor, "load.release", f"load {load.id}")
        return await save_load(batch, load._replace(released=True))


@dataclass(slots=True)
class DiscardLoad(Request[Load]):
    load_id: int
    actor: str

    async def apply(self, batch: Batch) -> Load:
        if (load := await locked_load(batch, self.load_id)).state == "discarded":
            return load
        await _held_load(batch, self.load_id)
        batch.audit(self.actor, "load.discard", f"load {load.id}")
        return await save_load(batch, load._replace(state="discarded", released=False))


async def _held_load(batch: Batch, load_id: int) -> Load:
    if (load := await locked_load(batch, load_id)).state != "held":
        raise Refused("not_held", Message("load {id} is not held", id=str(load_id)))
    return load
