"""Events as operators get them, and the bookkeeping of their webhooks."""

import json
import random
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from pydantic import BaseModel, Field

from bot.ledger.batch import Batch, Sheet
from bot.ledger.request import Request
from bot.values.instants import SECOND, format_instant
from storage.tables.outbox import events
from storage.tables.outbox.events import StoredEvent

PUSH_LEASE = 12 * SECOND
_FIRST_RETRY, _SLOWEST_RETRY = SECOND // 2, 60 * SECOND


class PublishedEvent(BaseModel):
    id: int
    type: str
    msisdn: str
    at: str
    data: dict[str, Any] = Field(description="Always has `actor` (who or what) and `reason` (why)")

    @classmethod
    def of(cls, event: StoredEvent, zone: tzinfo) -> "PublishedEvent":
        return cls(
            id=event.id,
            type=event.type,
            msisdn=event.msisdn,
            at=format_instant(event.at, zone),
            data={"actor": event.actor, "reason": event.reason} | json.loads(event.data),
        )


@dataclass(slots=True)
class LeaseEvents(Request[set[int]]):
    ids: list[int]

    async def apply(self, batch: Batch) -> set[int]:
        return await events.lease(
            batch.db, self.ids, batch.last_stamp, batch.last_stamp + PUSH_LEASE
        )


class _Pushed(Sheet):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.ids: list[int] = []

    async def close(self) -> None:
        await events.mark_pushed(self.batch.db, self.ids)


@dataclass(slots=True)
class RecordPush(Request[None]):
    event: StoredEvent
    taken: bool

    async def apply(self, batch: Batch) -> None:
        if self.taken:
            batch.sheet(_Pushed).ids.append(self.event.id)
            return
        wait = min(_FIRST_RETRY << min(self.event.push_attempts, 10), _SLOWEST_RETRY)
        due = batch.last_stamp + random.randint(wait * 3 // 4, wait)
        await events.push_later(batch.db, self.event, batch.last_stamp, due)
