"""The table of webhook endpoints.

The endpoint `default` comes from the settings. It gets a row only when there is something to store
about it, such as an error or a rotated secret.
"""

from typing import NamedTuple

from sqlalchemy import BigInteger, Boolean, Column, Table, Text, case, delete, func, select, update

from storage.engine.database import Connection
from storage.engine.personal_data import NO_PERSONAL_DATA
from storage.engine.query import Query, param, upsert
from storage.engine.schema import Key, metadata

DEFAULT = "default"

endpoints = Table(
    "webhook_endpoints",
    metadata,
    Column("name", Key, primary_key=True),
    Column("url", Text),
    Column("types", Text),  # space-separated; null for all
    Column("secret", Text),
    Column("old_secrets", Text),  # JSON: [[secret, until], ...]
    Column("replaces", Text),  # a digest of the setting's secret, once `secret` has replaced it
    Column("last_error", Text),
    Column("paused_until", BigInteger, nullable=False),  # real time
    Column("replay_after", BigInteger),  # how far a replay under way has been queued
    Column("removed", Boolean, nullable=False),  # the row stays until its queue has been emptied
    Column("bearer_token", Text),
    Column("added_after", BigInteger, nullable=False, server_default="0"),  # the newest event's id
    Column("gone_since", BigInteger),  # real time of its first 410; null again once it takes a post
    info=NO_PERSONAL_DATA,
)


class WebhookEndpoint(NamedTuple):
    name: str
    url: str | None = None
    types: str | None = None
    secret: str | None = None
    old_secrets: str | None = None
    replaces: str | None = None
    last_error: str | None = None
    paused_until: int = 0
    replay_after: int | None = None
    removed: bool = False
    bearer_token: str | None = None
    added_after: int = 0
    gone_since: int | None = None

    def __repr__(self) -> str:
        return f"Endpoint({self.name})"  # the rest holds secrets

    def takes(self, event_type: str) -> bool:
        return self.types is None or event_type in self.types.split()

    @property
    def is_changing(self) -> bool:
        """Its queue is being filled for a replay, or emptied, and nothing may be posted."""
        return self.removed or self.replay_after is not None


_c = endpoints.c
_named = _c.name == param("endpoint")
_EVERY = Query(select(endpoints).order_by(_c.name), WebhookEndpoint)
_GET = Query(select(endpoints).where(_named), WebhookEndpoint)
_LOCK = Query(select(endpoints).where(_named).with_for_update(), WebhookEndpoint)
_PUT = upsert(endpoints)
_DELETE = Query(delete(endpoints).where(_named))
# Skips a locked row. Waiting for it could deadlock, and its holder's error is just as recent.
_unheld = select(_c.name).where(_named).with_for_update(skip_locked=True).correlate(None)
_NOTE_FAILURE = Query(
    update(endpoints)
    .where(_c.name.in_(_unheld))
    .values(
        last_error=param("error"),
        paused_until=case(
            (_c.paused_until < param("until"), param("until")), else_=_c.paused_until
        ),
        gone_since=func.coalesce(_c.gone_since, param("gone_since")),
    )
)
_NOTE_RETURN = Query(
    update(endpoints).where(_c.name.in_(_unheld)).values(gone_since=None, paused_until=0)
)


async def every(db: Connection) -> list[WebhookEndpoint]:
    return await db.rows(_EVERY)


async def get(db: Connection, name: str) -> WebhookEndpoint | None:
    row = await db.row(_GET, endpoint=name)
    if row is None:
        return WebhookEndpoint(DEFAULT) if name == DEFAULT else None
    return row


async def lock(db: Connection, name: str) -> WebhookEndpoint | None:
    await _make_if_default(db, name)
    return await db.row(_LOCK, endpoint=name)


async def add(db: Connection, endpoint: WebhookEndpoint) -> None:
    await db.insert(endpoints, WebhookEndpoint._fields, [endpoint])


async def put(db: Connection, endpoint: WebhookEndpoint) -> None:
    await db.run(_PUT, **endpoint._asdict())


async def drop(db: Connection, name: str) -> None:
    await db.run(_DELETE, endpoint=name)


async def note_failure(
    db: Connection, name: str, error: str, paused_until: int, gone_since: int | None
) -> None:
    await _make_if_default(db, name)
    await db.run(
        _NOTE_FAILURE, endpoint=name, error=error, until=paused_until, gone_since=gone_since
    )


async def note_return(db: Connection, name: str) -> None:
    """An endpoint that was gone has taken a post."""
    await db.run(_NOTE_RETURN, endpoint=name)


async def _make_if_default(db: Connection, name: str) -> None:
    if name == DEFAULT and await db.row(_GET, endpoint=name) is None:
        await db.insert(
            endpoints, WebhookEndpoint._fields, [WebhookEndpoint(DEFAULT)], skip_repeats=True
        )
