"""The first page: is the service well, and which lines need a look."""

import asyncio

from aiohttp import web

from bot.api.route import LINK
from bot.console.frame.charts import day_chart
from bot.console.frame.page import Pages
from bot.console.frame.visit import Visit
from bot.console.overview.census import SURVEYS
from bot.console.webhooks.endpoints import tone_of
from bot.ledger.clock import real_time
from bot.ledger.clock_doubt import doubt_of_service
from bot.values.instants import HOUR, MINUTE, SECOND
from storage.tables.lines import usage
from storage.tables.lines.overview import NEAR_PERCENT

_QUIET_FEED = HOUR
_STUCK_TEXT = 5 * MINUTE
_OLD_CENSUS = 10 * SECOND

pages = Pages()


@pages.add("GET", "/", "viewer")
async def show_overview(visit: Visit) -> web.Response:
    ledger, surveys = visit.ledger, visit.request.app[SURVEYS]
    census, queues = await asyncio.gather(surveys.census.get(), surveys.queues.get())
    async with ledger.database.read() as db:
        now, received = await ledger.now(db), await usage.last_received(db)
        doubt = await doubt_of_service(db, ledger.context.settings)
    feed_age = now - received[0] if received else None
    text_age = real_time() - queues.oldest_stamp if queues and queues.oldest_stamp else 0
    census_age = real_time() - census.stamp if census else 0
    return visit.render(
        "overview/overview.html",
        now=now,
        doubt=doubt,
        tone_of=tone_of,
        link=visit.request.app[LINK],
        feed_age=feed_age,
        is_feed_quiet=feed_age is None or feed_age > _QUIET_FEED,
        queues=queues,
        text_age=text_age,
        is_outbox_stuck=text_age > _STUCK_TEXT,
        census=census,
        census_age=census_age if census_age > _OLD_CENSUS else 0,
        chart=day_chart(census.alerts) if census else None,
        near_percent=NEAR_PERCENT,
    )
