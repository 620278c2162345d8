"""An event in the form in which the API and webhooks publish it."""

import json
from datetime import tzinfo
from typing import Any

from pydantic import BaseModel, Field

from bot.values.instants import format_instant
from storage.tables.events.events import StoredEvent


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
