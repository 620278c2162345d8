"""Feed health: notes what each feed delivers, and tells which feeds are late.

A feed that stops is the quietest failure there is: without usage, no line is alerted or barred.
"""

from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.lines.usage import UsageResult
from bot.actions.wrapping import WrappingRequest
from bot.config.settings import Settings
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.instants import SECOND
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.loads import feeds
from storage.tables.loads.feeds import Feed


class FeedActivity(BatchBuffer):
    """What the feeds have delivered in one batch."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._changes: dict[str, Feed] = {}

    def note(self, name: str, *, accepted: int = 0, rejected: int = 0, failed: int = 0) -> None:
        now = self.batch.now
        feed = self._changes.get(name) or Feed(name, now)
        self._changes[name] = Feed(
            name,
            now,
            now if accepted else feed.last_accepted_at,
            feed.rejected_rows + rejected,
            now if rejected else feed.last_rejected_at,
            feed.failed_files + failed,
            now if failed else feed.last_failed_at,
        )

    def note_result(self, name: str, result: UsageResult, malformed: int) -> None:
        self.note(name, accepted=result.accepted, rejected=len(result.rejected) + malformed)

    async def close(self) -> None:
        stored = await feeds.read(self.batch.db, self._changes)
        news = [
            each
            for each in self._changes.values()
            if _is_worth_writing(each, stored.get(each.name))
        ]
        await feeds.add(self.batch.db, news)


def _is_worth_writing(change: Feed, stored: Feed | None) -> bool:
    """A busy feed's time is written only once a second, or instances would wait for its row."""
    if stored is None or change.rejected_rows or change.failed_files:
        return True
    at, before = change.last_accepted_at, stored.last_accepted_at
    return at is not None and (before is None or abs(at - before) >= SECOND)


@dataclass(slots=True)
class FromFeed(WrappingRequest[UsageResult]):
    """Stores usage that is part of no load, and notes it for its feed."""

    feed: str
    request: Request[UsageResult]
    malformed: int = 0  # records that were rejected before they reached the ledger

    async def apply(self, batch: Batch) -> UsageResult:
        result = await self.request.apply(batch)
        batch.buffer(FeedActivity).note_result(self.feed, result, self.malformed)
        return result


class _NoteExpectedFeeds(Request[None]):
    async def apply(self, batch: Batch) -> None:
        for name in batch.context.settings.feeds_expected:
            batch.buffer(FeedActivity).note(name)


async def note_expected_feeds(ledger: Ledger) -> None:
    """A feed that has never delivered is late counting from the first start that expected it."""
    if ledger.context.settings.feeds_expected:
        await ledger.submit(_NoteExpectedFeeds())


class FeedHealth(NamedTuple):
    feed: Feed
    expected_within: int | None  # None for a feed that SALDOBOT_FEEDS_EXPECTED does not name
    silent_for: int

    @property
    def last_seen_at(self) -> Instant:
        """When it last sent anything, good or bad. 0 if it never has."""
        feed = self.feed
        return max(feed.last_accepted_at or 0, feed.last_rejected_at or 0, feed.last_failed_at or 0)

    @property
    def is_late(self) -> bool:
        return self.expected_within is not None and self.silent_for > self.expected_within


async def feed_health(db: Connection, settings: Settings, now: Instant) -> list[FeedHealth]:
    """Every feed that has sent anything or is expected, by name."""
    expected = settings.feeds_expected
    known = {name: Feed(name, now) for name in expected}
    known |= {feed.name: feed for feed in await feeds.read_all(db)}
    found = (
        FeedHealth(
            feed, expected.get(name), max(0, now - (feed.last_accepted_at or feed.known_since))
        )
        for name, feed in sorted(known.items())
    )
    return [each for each in found if each.expected_within or each.last_seen_at]
