"""The `lines` table, with one row for each subscription, and the numbers that have said STOP."""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Integer,
    Table,
    Text,
    case,
    delete,
    false,
    select,
    true,
    update,
)

from storage.engine.database import Connection, Row
from storage.engine.personal_data import exported_as, phone_number
from storage.engine.query import Query, among, param, upsert
from storage.engine.schema import Key, int_constant, metadata, partial_index
from storage.records import (
    NO_CAPS,
    BarSpan,
    Caps,
    Choice,
    ClosedPeriod,
    Consent,
    Cycle,
    Instant,
    LimitPlace,
    Line,
    Meter,
    Past,
    Run,
    name_key,
)
from storage.tables.lines import followers
from storage.tables.lines.followers import FollowerRow

lines = Table(
    "lines",
    metadata,
    # Lines are moved and deleted through `LockedLines`.
    Column("msisdn", Key, primary_key=True, info=phone_number("custom", "custom", export=False)),
    Column("language", Text, nullable=False),
    Column("cycle_day", Integer, nullable=False),
    # An owner's new number is set through `LockedLines` too. An owner cannot be erased.
    Column("owner", Key, info=phone_number("custom", "custom")),
    Column("kind", Text, nullable=False),
    Column("customer", Text, nullable=False),
    Column("marketing", Boolean, nullable=False),
    Column("own_language", Boolean, nullable=False),
    Column("own_limit", Boolean, nullable=False),
    Column("imported", Text),
    Column("transferred", Boolean, nullable=False),
    Column("plan", Text),
    Column("active", Boolean, nullable=False),
    Column("activation", Integer, nullable=False),
    Column("activated_at", BigInteger, nullable=False),
    Column("limit_micros", BigInteger, nullable=False),
    Column("next_limit_micros", BigInteger),
    Column("raise_used_until", BigInteger, nullable=False),
    Column("roaming_bar", Boolean, nullable=False),
    Column("content_bar", Boolean, nullable=False),
    Column("period_start", BigInteger, nullable=False),
    Column("period_end", BigInteger, nullable=False),
    Column("spent_micros", BigInteger, nullable=False),
    Column("carried_micros", BigInteger, nullable=False),
    Column("deferred_micros", BigInteger, nullable=False),
    Column("early_micros", BigInteger, nullable=False),
    Column("monitoring", Boolean, nullable=False),
    Column("alerted_percent", Integer, nullable=False),
    Column("barred_at", BigInteger),
    Column("limit_bar", Boolean, nullable=False),
    Column("kept_bar_plan", Text),
    Column("kept_bar_until", BigInteger),
    Column("services", Text),  # space-separated
    Column("past", Text),  # JSON: [closed periods, bar spans]
    Column("due_at", BigInteger),
    Column("ownerless", Boolean, nullable=False, server_default=false()),
    Column("held_since", BigInteger, nullable=False, server_default="0"),
    Column("held_stamp", BigInteger, nullable=False, server_default="0", key="held_sequence"),
    Column("breakdown", Text),  # JSON
    Column("caps", Text),  # JSON
    Column("cap_stops", Text),  # space-separated names, for the index
    Column("extra_micros", BigInteger, nullable=False, server_default="0"),
    Column("locked", Boolean, nullable=False, server_default=false()),
    Column("name", Text),
    Column("name_key", Key),  # for the index
    Column("reference", Key),
    Column("contacts", Text),  # space-separated; `followers` finds a contact's lines
    Column("user_may_continue", Boolean, nullable=False, server_default=true()),
    Column("last_handover", BigInteger, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
    info=exported_as("owned_lines", "msisdn"),
)
partial_index("lines_due", "due_at", table=lines, where=lines.c.due_at.is_not(None))
partial_index("lines_owner", "owner", "msisdn", table=lines, where=lines.c.owner.is_not(None))
partial_index(
    "lines_cap_stops", "msisdn", "cap_stops", table=lines, where=lines.c.cap_stops.is_not(None)
)
partial_index("lines_barred", "msisdn", table=lines, where=lines.c.barred_at.is_not(None))
partial_index("lines_plan", "plan", "msisdn", table=lines, where=lines.c.plan.is_not(None))
for _name in ("name_key", "reference"):
    partial_index(f"lines_{_name}", _name, "msisdn", table=lines, where=lines.c[_name].is_not(None))
total_limit = lines.c.limit_micros + lines.c.extra_micros
# On a plan that bars, these are the lines whose bar is waived.
past_limit_unbarred = (lines.c.alerted_percent == int_constant(100)) & lines.c.barred_at.is_(None)
partial_index("lines_past_limit", "msisdn", "plan", table=lines, where=past_limit_unbarred)

opt_outs = Table(
    "opt_outs",
    metadata,
    Column("msisdn", Key, primary_key=True, info=phone_number("move")),
    Column("at", BigInteger, nullable=False),
    Column("recorded_by", Text),  # the staff's actor; null if the subscriber texted it
    info=exported_as("opt_outs", "at recorded_by"),
)


class OptOutRecord(NamedTuple):
    at: Instant
    recorded_by: str | None


class _PlansOfLine(NamedTuple):
    active_plan: str | None
    kept_bar_plan: str | None


_FIELDS = [field.name for field in fields(Line)]
_STORED = [*_FIELDS, "due_at", "cap_stops", "name_key"]
_SPENT, _CAPS = _FIELDS.index("spent_micros"), _FIELDS.index("caps")
_SPEND = ["spent_micros", "breakdown"]  # adjacent fields; most records change only these
_AFTER_SPEND = _SPENT + len(_SPEND)
_NO_PAST = Past()
_CONSENTS, _RUNS = Meter._fields.index("consents"), Meter._fields.index("runs")
_compact_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_plain_values = attrgetter(*_FIELDS[:_CAPS])

# Lines are the hottest path, so their rows are read by position, in `from_row`.
select_lines = select(*(lines.c[name] for name in _FIELDS))
_chosen = select_lines.where(among(lines.c.msisdn, "numbers"))
_READ = Query(_chosen)
# Every instance locks in the same order, which prevents deadlocks.
_LOCK = Query(_chosen.order_by(lines.c.msisdn).with_for_update())
# A line that has had another number is left out: records under both numbers may be its own.
_PROGRESS = Query(
    select(lines.c.msisdn, lines.c.plan, lines.c.spent_micros, total_limit, lines.c.alerted_percent)
    .where(among(lines.c.msisdn, "numbers"), lines.c.active, lines.c.monitoring)
    .where(lines.c.held_since == int_constant(0))
)
_OWNED = Query(
    select_lines.where(lines.c.owner == param("owner"))
    .order_by(lines.c.msisdn)
    .limit(param("most"))
)
_due = select(lines.c.msisdn).where(lines.c.due_at <= param("now"))
_ANY_DUE = Query(_due.limit(1), str)
_LOCK_DUE = Query(
    _due.order_by(lines.c.due_at).limit(param("most")).with_for_update(skip_locked=True), str
)
_by_number = update(lines).where(lines.c.msisdn == param("number"))
_UPDATE = Query(_by_number.values({name: param(name) for name in _STORED[1:]}))
_UPDATE_SPEND = Query(_by_number.values({name: param(name) for name in _SPEND}))
_UPDATE_CAPS = Query(_by_number.values({name: param(name) for name in (*_SPEND, "caps")}))
_DELETE = Query(delete(lines).where(lines.c.msisdn == param("number")))
_PLANS = Query(
    select(
        case((lines.c.active, lines.c.plan)).label("active_plan"), lines.c.kept_bar_plan
    ).distinct(),
    _PlansOfLine,
)
_OPTED_OUT = Query(select(opt_outs.c.msisdn).where(among(opt_outs.c.msisdn, "numbers")), str)
_OPT_OUT_OF = Query(
    select(opt_outs.c.at, opt_outs.c.recorded_by).where(opt_outs.c.msisdn == param("number")),
    OptOutRecord,
)
_OPT_OUT = upsert(opt_outs)
_OPT_IN = Query(delete(opt_outs).where(opt_outs.c.msisdn == param("number")))


def from_row(row: Row) -> Line:
    """Build a line from a row of `select_lines`."""
    line = Line(*row)
    caps, services, past, contacts = row[-4], row[-3], row[-2], row[-1]
    line.caps = decode_caps(caps) if caps else NO_CAPS
    line.services = tuple(services.split()) if services else ()
    line.past = _decode_past(past) if past else _NO_PAST
    line.contacts = tuple(contacts.split()) if contacts else ()
    return line


def _decode_past(stored: str) -> Past:
    periods, bars = json.loads(stored)
    return Past(tuple(ClosedPeriod(*each) for each in periods), tuple(map(BarSpan._make, bars)))


def _to_row(line: Line, caps: str | None) -> tuple[Any, ...]:
    past = None if line.past == _NO_PAST else _compact_json(line.past)
    services, contacts = " ".join(line.services) or None, " ".join(line.contacts) or None
    return (*_plain_values(line), caps, services, past, contacts)


def _for_indexes(line: Line) -> tuple[Any, ...]:
    return line.due_at, line.caps.stops, name_key(line.name) if line.name else None


class LockedLines(dict[str, Line]):
    """Lines by number, locked for one transaction. `save` finds what changed by itself."""

    def __init__(self, db: Connection) -> None:
        super().__init__()
        self._db = db
        self._stored: dict[str, Row] = {}
        self._asked: set[str] = set()
        self._stored_caps: dict[str, Caps] = {}  # so that those untouched are not encoded again
        self._stored_followers: dict[str, list[FollowerRow]] = {}

    async def load(self, numbers: Iterable[str]) -> None:
        """Lock those not yet asked for. A number that is no line stays absent."""
        wanted = set(numbers) - self._asked
        if not wanted:
            return
        self._asked |= wanted
        for row in await self._db.rows(_LOCK, numbers=list(wanted)):
            self._stored[row[0]] = tuple(row)
            self[row[0]] = line = from_row(row)
            if line.caps is not NO_CAPS:
                self._stored_caps[line.msisdn] = line.caps
            if line.owner or line.contacts:
                self._stored_followers[line.msisdn] = followers.rows_of(line)

    async def remove(self, msisdn: str) -> None:
        """Delete a loaded line. A later request of the same transaction may create it anew."""
        del self[msisdn]
        self._stored.pop(msisdn, None)
        self._stored_caps.pop(msisdn, None)
        await self._db.run(_DELETE, number=msisdn)
        await followers.replace(self._db, self._stored_followers.pop(msisdn, ()), ())

    async def save(self) -> None:
        new, changed, spending, metering = [], [], [], []
        old_followers: list[FollowerRow] = []
        new_followers: list[FollowerRow] = []
        for msisdn, line in self.items():
            stored, caps = self._stored.get(msisdn), self._stored_caps.get(msisdn, NO_CAPS)
            if line.caps is caps:
                row = _to_row(line, stored[_CAPS] if stored else None)
            else:
                row = _to_row(line, encode_caps(line.caps))
                self._stored_caps[msisdn] = line.caps
            self._stored[msisdn] = row
            if (line.owner or line.contacts or msisdn in self._stored_followers) and row != stored:
                old_followers += self._stored_followers.get(msisdn, ())
                self._stored_followers[msisdn] = followers.rows_of(line)
                new_followers += self._stored_followers[msisdn]
            if stored is None:
                new.append((*row, *_for_indexes(line)))
            elif row == stored:
                continue
            elif row[:_SPENT] == stored[:_SPENT] and row[_AFTER_SPEND:] == stored[_AFTER_SPEND:]:
                spending.append((line.spent_micros, line.breakdown, msisdn))  # touches no index
            elif _only_meters_moved(row, stored) and _is_indexed_alike(line, caps):
                metering.append((line.spent_micros, line.breakdown, row[_CAPS], msisdn))
            else:
                changed.append((*row[1:], *_for_indexes(line), msisdn))
        await self._db.insert(lines, _STORED, new)
        await self._db.run_many(_UPDATE, [*_STORED[1:], "number"], changed)
        await self._db.run_many(_UPDATE_SPEND, [*_SPEND, "number"], spending)
        await self._db.run_many(_UPDATE_CAPS, [*_SPEND, "caps", "number"], metering)
        if old_followers or new_followers:
            await followers.replace(self._db, old_followers, new_followers)


def _only_meters_moved(row: Row, stored: Row) -> bool:
    return (
        row[:_SPENT] == stored[:_SPENT]
        and row[_AFTER_SPEND:_CAPS] == stored[_AFTER_SPEND:_CAPS]
        and row[_CAPS + 1 :] == stored[_CAPS + 1 :]
    )


def _is_indexed_alike(line: Line, before: Caps) -> bool:
    """Whether the row's `due_at` and `cap_stops` stay the same, though its caps have changed."""
    due, was_due, end = line.caps.due_at, before.due_at, line.period_end
    is_due_alike = due == was_due or (line.active and (due or end) >= end <= (was_due or end))
    return is_due_alike and line.caps.stops == before.stops


async def read(db: Connection, numbers: Collection[str]) -> dict[str, Line]:
    """Lines as stored, unlocked. A period that has just ended may not be closed yet."""
    return {number: from_row(row) for number, row in (await read_rows(db, numbers)).items()}


async def read_rows(db: Connection, numbers: Collection[str]) -> dict[str, Row]:
    """As `read`, but plain rows for `from_row`, which is faster. The number comes first."""
    return {row[0]: row for row in await db.rows(_READ, numbers=list(numbers))}


async def progress(db: Connection, numbers: list[str]) -> Sequence[Row]:
    """Of each monitored line: its number, plan, spend, limit with extra, and last alert's percent.

    This is read for every large batch of usage, so the rows are plain tuples.
    """
    return await db.rows(_PROGRESS, numbers=numbers)


async def owned_by(db: Connection, owner: str, most: int) -> list[Line]:
    return [from_row(row) for row in await db.rows(_OWNED, owner=owner, most=most)]


async def read_in_order(db: Connection, numbers: Sequence[str]) -> list[Line]:
    """As `read`, without the numbers that are no line."""
    found = await read(db, numbers)
    return [found[number] for number in numbers if number in found]


async def any_due(db: Connection, now: Instant) -> bool:
    return await db.row(_ANY_DUE, now=now) is not None


async def lock_due(db: Connection, now: Instant, most: int) -> Sequence[str]:
    """Lock the lines with a period or bar that has ended. Skips those that are locked already."""
    return await db.rows(_LOCK_DUE, now=now, most=most)


async def plans_in_use(db: Connection) -> set[str]:
    return {name for row in await db.rows(_PLANS) for name in row if name}


async def opted_out(db: Connection, numbers: Collection[str]) -> set[str]:
    return set(await db.rows(_OPTED_OUT, numbers=list(numbers)))


async def opt_out_of(db: Connection, msisdn: str) -> OptOutRecord | None:
    return await db.row(_OPT_OUT_OF, number=msisdn)


async def set_opted_out(
    db: Connection, msisdn: str, at: Instant | None, recorded_by: str | None = None
) -> None:
    """Record a STOP at an instant, or with None a START."""
    if at is None:
        await db.run(_OPT_IN, number=msisdn)
    else:
        await db.run(_OPT_OUT, msisdn=msisdn, at=at, recorded_by=recorded_by)


def decode_caps(stored: str) -> Caps:
    """A line's caps are one JSON column of its row, so that they need no query of their own."""
    meters, choices, cycles, due_at = from_json(stored)
    return Caps(
        tuple(map(_decode_meter, meters)),
        tuple(map(Choice._make, choices)),
        tuple(map(Cycle._make, cycles)),
        due_at,
    )


def _decode_meter(stored: list[Any]) -> Meter:
    if len(stored) <= _CONSENTS:  # written by release 0.2.0
        meter = Meter(*stored)
        return meter._replace(old_excess_micros=meter.unchargeable_micros)
    stored[_CONSENTS] = tuple(map(Consent._make, stored[_CONSENTS]))
    stored[_RUNS] = tuple([Run(LimitPlace(*place), *rest) for place, *rest in stored[_RUNS]])
    return Meter._make(stored)


def encode_caps(caps: Caps) -> str | None:
    return None if caps == NO_CAPS else _compact_json(caps)
