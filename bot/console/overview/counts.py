"""Counts lines and queues for the overview page.

Lines are read one range of numbers at a time, so that no connection is held for long.
"""

from datetime import timedelta
from functools import partial
from heapq import nlargest
from itertools import pairwise
from operator import add
from typing import NamedTuple

from aiohttp import web

from bot.actions.webhooks.status import EndpointStatus, list_endpoints
from bot.console.frame.cached import Cached
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.limits.periods import local_day, start_of_day
from storage.engine.database import Connection
from storage.records import Instant, Line
from storage.tables.broadcasts import audience
from storage.tables.conversation import conversations
from storage.tables.lines import listing, overview
from storage.tables.lines.overview import LineCounts
from storage.tables.outbox import outbox

LINES_A_QUERY = 10_000
_LINES_LISTED = 8
_ALERT_DAYS = 30


class LineOverview(NamedTuple):
    counts: LineCounts
    nearest: list[Line]
    barred: list[Line]
    alerts: list[tuple[Instant, int]]  # each day's start and count
    sequence: int
    waived: int


class Queues(NamedTuple):
    texts: int
    oldest_sequence: int | None
    webhooks: list[EndpointStatus]
    inbox: int
    oldest_in_inbox: Instant | None


async def count_all_lines(ledger: Ledger) -> LineOverview:
    counts, after, sequence = LineCounts(), "", real_time()
    nearest: list[Line] = []
    barred: list[Line] = []
    while True:
        async with ledger.database.read() as db:
            stretch = await audience.range_after(db, after, LINES_A_QUERY)
            if stretch is None:
                alerts = await _alerts_by_day(ledger, db)
                waived = await listing.count_waived(db, ledger.context.rules.barring_plans)
                return LineOverview(counts, nearest, barred, alerts, sequence, waived)
            found = await overview.count_lines(db, stretch)
            if found.near:
                nearest += await overview.nearest(db, stretch, _LINES_LISTED)
            if found.barred:
                barred += await overview.latest_barred(db, stretch, _LINES_LISTED)
        counts, after = LineCounts(*map(add, counts, found)), stretch.last
        nearest = nlargest(_LINES_LISTED, nearest, key=_per_mille)
        barred = nlargest(_LINES_LISTED, barred, key=lambda line: line.barred_at or 0)


def _per_mille(line: Line) -> int:
    return line.spent_micros * 1000 // line.total_limit_micros


async def _alerts_by_day(ledger: Ledger, db: Connection) -> list[tuple[Instant, int]]:
    zone = ledger.context.rules.zone
    tomorrow = local_day(await ledger.now(db), zone) + timedelta(days=1)
    midnights = [start_of_day(tomorrow - timedelta(n), zone) for n in range(_ALERT_DAYS, -1, -1)]
    return [
        (start, await overview.count_alerts(db, start, end)) for start, end in pairwise(midnights)
    ]


async def _measure_queues(ledger: Ledger) -> Queues:
    async with ledger.database.read() as db:
        depths = (await outbox.depth(db)).values()
        waiting = await conversations.backlog(db, await ledger.now(db))
    oldest = min((sequence for _, sequence in depths), default=None)
    return Queues(
        sum(count for count, _ in depths),
        oldest,
        await list_endpoints(ledger),
        waiting.conversations,
        waiting.oldest_at,
    )


class OverviewCounts:
    def __init__(self, ledger: Ledger) -> None:
        self.line_overview = Cached(partial(count_all_lines, ledger))
        self.queues = Cached(partial(_measure_queues, ledger))

    async def close(self) -> None:
        await self.line_overview.close()
        await self.queues.close()


OVERVIEW_COUNTS = web.AppKey("counts", OverviewCounts)
