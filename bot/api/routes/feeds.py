"""The API route that tells when each feed of usage last delivered, and whether it is late."""

from pydantic import BaseModel, Field

from bot.actions.loads.feed_health import feed_health
from bot.api.route import Call, Routes
from bot.values.instants import SECOND, format_instant
from storage.records import Instant

routes = Routes()


class FeedView(BaseModel):
    name: str = Field(description="Its profile's or its token's, else `files` or `api`")
    last_accepted_at: str | None = Field(description="Null before its first accepted record")
    late: bool
    expected_within_s: int | None = Field(description="From SALDOBOT_FEEDS_EXPECTED")
    rejected_rows: int = Field(description="So far")
    last_rejected_at: str | None
    failed_files: int = Field(description="So far")
    last_failed_at: str | None


class FeedList(BaseModel):
    feeds: list[FeedView]


@routes.add("GET", "/v1/feeds", "read", "usage")
async def list_feeds(call: Call) -> FeedList:
    """Every feed that has sent usage or is expected to, by name."""
    ledger, context = call.ledger, call.ledger.context
    async with ledger.database.read() as db:
        found = await feed_health(db, context.settings, await ledger.now(db))

    def written(at: Instant | None) -> str | None:
        return None if at is None else format_instant(at, context.rules.zone)

    return FeedList(
        feeds=[
            FeedView(
                name=each.feed.name,
                last_accepted_at=written(each.feed.last_accepted_at),
                late=each.is_late,
                expected_within_s=each.expected_within and each.expected_within // SECOND,
                rejected_rows=each.feed.rejected_rows,
                last_rejected_at=written(each.feed.last_rejected_at),
                failed_files=each.feed.failed_files,
                last_failed_at=written(each.feed.last_failed_at),
            )
            for each in found
        ]
    )
