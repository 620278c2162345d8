"""Broadcasts: what was ordered, and how far the sending has come."""

import json
from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import BigInteger, Boolean, Column, Table, Text, case, insert, or_, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import phone_number
from storage.engine.query import Query, among, flag, param
from storage.engine.schema import Key, constant, metadata, serial
from storage.records import Instant

COUNTERS = ("waiting", "sent", "delivered", "failed", "skipped")

broadcasts = Table(
    "broadcasts",
    metadata,
    serial(),
    Column("kind", Text, nullable=False),
    Column("state", Text, nullable=False),  # scheduled, sending, paused, done or cancelled
    Column("texts", Text, nullable=False),  # JSON
    Column("send_at", BigInteger, nullable=False),
    Column("interval_micros", BigInteger, nullable=False),  # between texts; 0 for no cap
    Column("created_at", BigInteger, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("total", BigInteger, nullable=False),
    Column("request_key", Key, unique=True),
    Column("request_digest", Text, nullable=False),
    # The last number looked at.
    # An erasure moves it back to the line before. Pruning clears it.
    Column(
        "cursor",
        Key,
        nullable=False,
        server_default="",
        info=phone_number("custom", "custom", export=False),
    ),
    Column("all_queued", Boolean, nullable=False),  # the cursor has reached the end
    Column("next_slot", BigInteger, nullable=False, server_default="0"),  # real time
    *(
        Column(name, BigInteger, nullable=False, server_default="0")
        for name in ("queued", *COUNTERS)
    ),
    Column("refused", Text),  # JSON: the ids of the texts refused since the SMSC last took one
    Column("pause_cause", Text),  # set while it has paused itself
    Column("expires_at", BigInteger),
    Column("follows_id", BigInteger),  # the earlier broadcast that its audience comes from
    # Set when it is cancelled or expires: how many lines have been put in `unreached_lines`.
    Column("unreached", BigInteger),
    sqlite_autoincrement=True,
)

# A table of its own, because a list of numbers is large and a broadcast's row is often rewritten.
audiences = Table(
    "audiences",
    metadata,
    Column("broadcast_id", BigInteger, primary_key=True, autoincrement=False),
    # JSON.
    # It may list numbers. An erasure or pruning takes them out.
    Column("audience", Text, nullable=False, info=phone_number("custom", "custom", export=False)),
)


class Broadcast(NamedTuple):
    id: int
    kind: str
    state: str
    texts: str
    send_at: Instant
    interval_micros: int
    created_at: Instant
    created_by: str
    total: int
    request_key: str | None
    request_digest: str
    cursor: str
    all_queued: bool
    next_slot: int
    queued: int
    waiting: int
    sent: int
    delivered: int
    failed: int
    skipped: int
    refused: str | None
    pause_cause: str | None
    expires_at: Instant | None
    follows_id: int | None
    unreached: int | None

    @property
    def is_over(self) -> bool:
        return self.state in ("done", "cancelled")

    @property
    def has_expired(self) -> bool:
        return self.state == "done" and self.unreached is not None

    @property
    def is_winding_up(self) -> bool:
        """It is over, but texts are still on their way, or the rest are still being listed."""
        is_listing = self.unreached is not None and not self.all_queued
        return self.is_over and (self.waiting > 0 or is_listing)

    def is_past_expiry(self, now: Instant) -> bool:
        return self.expires_at is not None and self.expires_at <= now

    def stopped_as(self, state: str) -> "Broadcast":
        """The broadcast after a cancel, or as `done` after its expiry."""
        return self._replace(state=state, unreached=0, refused=None, pause_cause=None)


_ORDERED = (*Broadcast._fields[1:11], "all_queued", "expires_at", "follows_id")
_PROGRESS = (
    "state",
    "total",
    "cursor",
    "all_queued",
    "next_slot",
    "queued",
    "refused",
    "pause_cause",
    "unreached",
)

_SEVERAL_LOCK = -4

_c = broadcasts.c
_all = select(broadcasts)
_FIND = Query(_all.where(among(_c.id, "ids")), Broadcast)
_LOCK = Query(_all.where(_c.id == param("broadcast")).with_for_update(), Broadcast)
_BY_KEY = Query(_all.where(_c.request_key == param("key")), Broadcast)
_LATEST = Query(
    _all.where(_c.id < param("before")).order_by(_c.id.desc()).limit(param("most")), Broadcast
)
_is_over = (_c.state == constant("done")) | (_c.state == constant("cancelled"))
_FOLLOW_UPS = Query(_all.where(_c.follows_id == param("broadcast")).order_by(_c.id), Broadcast)
_RECENT = Query(_all.where(~_is_over | (_c.send_at > param("since"))), Broadcast)
_UNDER_WAY = Query(
    _all.where(
        or_(
            _c.state == constant("sending"),
            (_c.state == constant("scheduled")) & (_c.send_at <= param("now")),
            ~_is_over & (_c.expires_at <= param("now")),
            _is_over & ((_c.waiting > 0) | (_c.unreached.is_not(None) & ~_c.all_queued)),
        )
    ).order_by(_c.id),
    Broadcast,
)
_ADD = Query(
    insert(broadcasts).values({name: param(name) for name in _ORDERED}).returning(_c.id), int
)
_one = update(broadcasts).where(_c.id == param("id_"))
_SAVE = Query(_one.values({name: param(name) for name in _PROGRESS}))
_still_refused = case((~flag("any_sent") | _c.pause_cause.is_not(None), _c.refused))
_COUNT = Query(
    _one.values({name: _c[name] + param(f"more_{name}") for name in COUNTERS}).values(
        refused=_still_refused
    )
)
_AUDIENCE = Query(
    select(audiences.c.audience).where(audiences.c.broadcast_id == param("broadcast")), str
)
_SET_AUDIENCE = Query(
    update(audiences)
    .where(audiences.c.broadcast_id == param("broadcast"))
    .values(audience=param("audience"))
)


async def add(db: Connection, audience: str, **ordered: object) -> int:
    broadcast_id = await db.one(_ADD, all_queued=False, **ordered)
    await db.insert(audiences, ("broadcast_id", "audience"), [(broadcast_id, audience)])
    return broadcast_id


async def find(db: Connection, ids: Collection[int]) -> dict[int, Broadcast]:
    return {row.id: row for row in await db.rows(_FIND, ids=list(ids))}


async def lock_several(db: Connection) -> None:
    """Take the one lock of all broadcasts. Two transactions that each change several broadcasts in
    a different order would otherwise deadlock.
    """
    await db.lock([_SEVERAL_LOCK])


async def lock(db: Connection, broadcast_id: int) -> Broadcast | None:
    await lock_several(db)  # the same batch may go on to count another broadcast's texts
    return await db.row(_LOCK, broadcast=broadcast_id)


async def by_key(db: Connection, key: str) -> Broadcast | None:
    return await db.row(_BY_KEY, key=key)


async def latest(db: Connection, before: int, most: int) -> list[Broadcast]:
    return await db.rows(_LATEST, before=before, most=most)


async def under_way(db: Connection, now: Instant) -> list[Broadcast]:
    return await db.rows(_UNDER_WAY, now=now)


async def follow_ups(db: Connection, broadcast_id: int) -> list[Broadcast]:
    return await db.rows(_FOLLOW_UPS, broadcast=broadcast_id)


async def recent(db: Connection, since: Instant) -> list[Broadcast]:
    """Those that are not over, and those that were to start after `since`."""
    return await db.rows(_RECENT, since=since)


async def audience_of(db: Connection, broadcast_id: int) -> str:
    return await db.one(_AUDIENCE, broadcast=broadcast_id)


async def remove_listed_number(db: Connection, broadcast_id: int, msisdn: str | None) -> None:
    """Remove a number, or with None all numbers, from an audience. An empty list reaches nobody."""
    await lock(db, broadcast_id)
    audience = json.loads(await audience_of(db, broadcast_id))
    audience["numbers"] = [each for each in audience["numbers"] if msisdn not in (None, each)]
    await db.run(_SET_AUDIENCE, broadcast=broadcast_id, audience=json.dumps(audience))


async def save_progress(db: Connection, broadcast: Broadcast) -> None:
    await db.run(_SAVE, id_=broadcast.id, **{name: getattr(broadcast, name) for name in _PROGRESS})


async def count(db: Connection, broadcast_id: int, changes: Mapping[str, int]) -> None:
    """Add to a broadcast's counters. A sent text also ends its run of refusals."""
    more = {f"more_{name}": changes.get(name, 0) for name in COUNTERS}
    await db.run(_COUNT, id_=broadcast_id, any_sent=more["more_sent"] > 0, **more)
