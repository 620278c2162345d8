"""A line's events stay in order when its number changes.

Queues keep order by number, which is what the network needs. So a renumbered line's events must
also wait for those that it left behind under its earlier numbers.
"""

import json

from storage.engine.database import Connection
from storage.tables.outbox import events
from storage.tables.outbox.events import StoredEvent
from storage.tables.webhooks.queues import Post, Queue


async def held_back(db: Connection, queue: Queue, due: list[Post]) -> dict[str, str]:
    """The numbers among `due` that must wait, each with the earlier number that it waits for."""
    changes = await events.renumberings(db, [post.msisdn for post in due])
    held = {}
    for post in due if changes else ():
        change = _latest(changes, post.msisdn, post.id + 1)
        while change and (previous := json.loads(change.data).get("previous")):
            if await queue.has_before(previous, change.id):
                held[post.msisdn] = previous
                break
            change = _latest(await events.renumberings(db, [previous]), previous, change.id)
    return held


def _latest(changes: list[StoredEvent], msisdn: str, before: int) -> StoredEvent | None:
    return next((c for c in reversed(changes) if c.msisdn == msisdn and c.id < before), None)
