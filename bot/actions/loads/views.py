"""A load as the API, the commands and the console show it."""

import json
from collections.abc import AsyncIterator
from datetime import tzinfo
from typing import get_args

from pydantic import Field

from bot.actions.loads.effects import LoadFigures
from bot.actions.loads.tracking import UNDO_STATES, unknown_load
from bot.actions.loads.undo import UndoFigures
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.values.instants import DAY, MINUTE, format_instant
from bot.values.messages import Message, from_stored
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.loads import loads
from storage.tables.loads.loads import Load, LoadSource, LoadState

NEWEST = 2**62  # an id above every load's
_ABANDONED_AFTER = 2 * MINUTE
_ROWS_PER_READ = 1000
_MOST_SHOWN = 3


class LoadView(LoadFigures):
    """The figures of a held or discarded load are those that it would have had."""

    id: int
    name: str
    source: LoadSource
    feed: str
    state: LoadState
    at: str
    actor: str
    released: bool = Field(description="A held file waits for the service to load it")
    note: str | None = Field(description="Why it failed or was discarded")
    undo: UndoFigures | None = Field(description="What its undo has done so far")


def state_of(load: Load) -> LoadState:
    """A process that was killed while loading could not store that its load failed."""
    is_abandoned = load.state == "loading" and real_time() - load.sequence > _ABANDONED_AFTER
    return "failed" if is_abandoned else load.state


def note_of(load: Load) -> str:
    if state_of(load) != load.state:
        return Message("loading was interrupted")
    return from_stored(load.note)


def figures_of(load: Load) -> LoadFigures:
    if load.preview and not load.accepted:
        return LoadFigures.model_validate_json(load.preview)
    return LoadFigures(
        accepted=load.accepted,
        duplicates=max(0, load.duplicates),
        rejected=load.rejected,
        not_counted=json.loads(load.not_counted),
        **json.loads(load.effects),
    )


def view_of(load: Load, zone: tzinfo) -> LoadView:
    return LoadView(
        **dict(figures_of(load)),
        id=load.id,
        name=load.name,
        source=load.source,
        feed=load.feed,
        state=state_of(load),
        at=format_instant(load.at, zone),
        actor=load.actor,
        released=load.released and load.state == "held",
        note=note_of(load) or None,
        undo=UndoFigures.model_validate_json(load.undo) if load.state in UNDO_STATES else None,
    )


async def read_load(ledger: Ledger, load_id: int) -> Load:
    async with ledger.database.read() as db:
        if load := (await loads.find(db, [load_id])).get(load_id):
            return load
    raise unknown_load()


async def count_loads(db: Connection) -> dict[str, int]:
    """By state, as `state_of` gives it. States that no load has are included."""
    counts = dict.fromkeys(get_args(LoadState), 0) | await loads.count_by_state(db)
    for load in await loads.in_state(db, "loading", _ROWS_PER_READ):
        counts["loading"] -= 1
        counts[state_of(load)] += 1
    return counts


async def loads_needing_attention(db: Connection, now: Instant, zone: tzinfo) -> list[LoadView]:
    """The newest held files, and those that failed within a day."""
    held = await loads.in_state(db, "held", _MOST_SHOWN)
    stopped = [
        load
        for state in ("failed", "loading")
        for load in await loads.in_state(db, state, _MOST_SHOWN)
        if state_of(load) == "failed" and load.updated_at > now - DAY
    ]
    return [view_of(load, zone) for load in (*held, *stopped[:_MOST_SHOWN])]


async def affected_lines(ledger: Ledger, load_id: int) -> AsyncIterator[tuple[str, set[str]]]:
    """Each line that the load affected, in number order, with its effects."""
    after = ""
    while True:
        async with ledger.database.read() as db:
            rows = await loads.lines_after(db, load_id, after, _ROWS_PER_READ)
        effects: dict[str, set[str]] = {}
        for msisdn, effect in rows:
            effects.setdefault(msisdn, set()).add(effect)
        if len(rows) == _ROWS_PER_READ:
            effects.popitem()  # the last line may have more rows, so it is read again
        for after, its_effects in effects.items():
            yield after, its_effects
        if len(rows) < _ROWS_PER_READ:
            return
