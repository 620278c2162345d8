"""Filling a queue for a replay, and emptying a removed one, in slices that outlast a crash."""

import asyncio
from dataclasses import dataclass

from bot.actions.webhooks.managing import BeginRemoval, BeginReplay
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from storage.tables.outbox import events
from storage.tables.webhooks import endpoints, posts
from storage.tables.webhooks.queues import Queue

_GAP_S = 0.003  # for another process to take the one write lock of SQLite


async def replay(ledger: Ledger, name: str, after: int, actor: str) -> None:
    """Queue again every kept event after this id that the endpoint takes."""
    await ledger.submit(BeginReplay(name, after, actor))
    await finish_change(ledger, name)


async def remove(ledger: Ledger, name: str, actor: str) -> None:
    await ledger.submit(BeginRemoval(name, actor))
    await finish_change(ledger, name)


async def finish_change(ledger: Ledger, name: str) -> None:
    while await ledger.submit(_Step(name)):
        await asyncio.sleep(_GAP_S)


@dataclass(slots=True)
class _Step(Request[bool]):
    """Tells whether more is left."""

    name: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> bool:
        db = batch.db
        endpoint = await endpoints.lock(db, self.name)
        if endpoint and endpoint.removed:
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await events.lock_log(db)  # another instance may still be queuing for it
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await endpoints.drop(db, self.name)
        elif endpoint and endpoint.replay_after is not None:
            found = await events.headings_after(db, endpoint.replay_after, SLICE)
            await Queue(db, self.name).put_back([e for e in found if endpoint.takes(e.type)])
            reached = found[-1].id if len(found) == SLICE else None
            await endpoints.put(db, endpoint._replace(replay_after=reached))
            return reached is not None
        return False
