"""The overview page: whether the service is healthy, and which lines need attention."""

import asyncio

from aiohttp import web

from bot.actions.loads.feed_health import feed_health
from bot.actions.loads.views import loads_needing_attention
from bot.actions.staff.uploads import waiting_uploads
from bot.api.route import TRANSPORT
from bot.api.task_health import TASK_HEALTH
from bot.config.settings import Settings
from bot.console.frame.charts import day_chart
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext
from bot.console.overview.counts import OVERVIEW_COUNTS
from bot.console.webhooks.endpoints import tone_of
from bot.ledger.clock import real_time
from bot.ledger.clock_skew import skew_seen_by_service
from bot.values.instants import DAY, HOUR, MINUTE, SECOND
from storage.tables.lines import usage
from storage.tables.lines.overview import NEAR_PERCENT
from storage.upkeep.disk import disk_space
from storage.upkeep.opening import sqlite_path

_QUIET_FEED = HOUR
_OLD_FEED = 7 * DAY  # after this, a feed that is not expected has no tile
_STUCK_TEXT = 5 * MINUTE
_OLD_OVERVIEW = 10 * SECOND

pages = Pages()


@pages.add("GET", "/", "viewer")
async def show_overview(ctx: RequestContext) -> web.Response:
    ledger, counts = ctx.ledger, ctx.request.app[OVERVIEW_COUNTS]
    line_overview, queues = await asyncio.gather(counts.line_overview.get(), counts.queues.get())
    async with ledger.database.read() as db:
        now, received = await ledger.now(db), await usage.last_received(db)
        doubt = ledger.clock_skew or await skew_seen_by_service(db, ledger.context.settings)
        troubled_loads = await loads_needing_attention(db, now, ledger.context.rules.zone)
        uploads = await waiting_uploads(db)
        feeds = await feed_health(db, ledger.context.settings, now)
    feed_age = now - received[0] if received else None
    text_age = real_time() - queues.oldest_sequence if queues and queues.oldest_sequence else 0
    overview_age = real_time() - line_overview.sequence if line_overview else 0
    return ctx.render(
        "overview/overview.html",
        now=now,
        doubt=doubt,
        failing_tasks=ctx.request.app[TASK_HEALTH].failing,
        low_disk_mb=await _low_disk_mb(ledger.context.settings),
        troubled_loads=troubled_loads,
        waiting_uploads=uploads,
        tone_of=tone_of,
        link=ctx.request.app[TRANSPORT],
        feeds=[
            each for each in feeds if each.expected_within or each.last_seen_at > now - _OLD_FEED
        ],
        recent_since=now - DAY,
        feed_age=feed_age,
        is_feed_quiet=feed_age is None or feed_age > _QUIET_FEED,
        queues=queues,
        text_age=text_age,
        is_outbox_stuck=text_age > _STUCK_TEXT,
        line_overview=line_overview,
        overview_age=overview_age if overview_age > _OLD_OVERVIEW else 0,
        chart=day_chart(line_overview.alerts) if line_overview else None,
        near_percent=NEAR_PERCENT,
    )


async def _low_disk_mb(settings: Settings) -> int | None:
    """The free space on a SQLite database's disk, if it is too little."""
    path = sqlite_path(settings.database_url.get_secret_value())
    space = await asyncio.to_thread(disk_space, path) if path else None
    return space.free_bytes // 1_000_000 if space and space.warning else None
