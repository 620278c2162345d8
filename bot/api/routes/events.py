"""The event feed, for operators who would rather pull than be posted to."""

from pydantic import BaseModel, Field

from bot.actions.events import PublishedEvent
from bot.actions.fields import Msisdn, PageQuery
from bot.api.route import Call, Routes
from storage.tables.events import events

routes = Routes()


class EventsQuery(PageQuery):
    after: int = Field(default=0, ge=0, lt=2**63, description="The `next` of the page before")
    msisdn: Msisdn | None = None
    limit: int = Field(default=1000, ge=1, le=1000)


class EventsPage(BaseModel):
    events: list[PublishedEvent]
    next: int = Field(description="The cursor for `after`; unchanged while there is nothing new")


@routes.add("GET", "/v1/events", "read")
async def get_events(call: Call, query: EventsQuery) -> EventsPage:
    """Events, oldest first. The cursor never skips one."""
    async with call.ledger.database.read() as db:
        found = await events.after(db, query.after, query.msisdn, query.limit)
    zone = call.ledger.context.rules.zone
    published = [PublishedEvent.of(event, zone) for event in found]
    return EventsPage(events=published, next=found[-1].id if found else query.after)
