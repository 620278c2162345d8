"""The route that Prometheus scrapes."""

import asyncio

from aiohttp import web

from bot.actions.staff.api_tokens import digest_of
from bot.api.metrics import CONTENT_TYPE, DATABASE_TIMEOUT_S, Metrics
from bot.api.route import Call, Route
from storage.engine.database import StorageError, Unavailable

METRICS = web.AppKey("metrics", Metrics)
_SCRAPERS = web.AppKey("scrapers", dict[str, str])
_SCRAPERS_REMEMBERED = 32


def add_metrics(app: web.Application, metrics: Metrics) -> None:
    app[METRICS], app[_SCRAPERS] = metrics, {}


class _ScrapedRoute(Route):
    """Remembers the tokens that last worked, so that metrics can be read with the database down."""

    async def _authorize(self, request: web.Request) -> str:
        scrapers = request.app[_SCRAPERS]
        digest = digest_of(request.headers.get("Authorization", ""))
        try:
            async with asyncio.timeout(DATABASE_TIMEOUT_S):
                scrapers[digest] = await super()._authorize(request)
        except (StorageError, TimeoutError):
            if digest not in scrapers:
                raise Unavailable("the token cannot be checked") from None
        except Exception:
            scrapers.pop(digest, None)
            raise
        actor = scrapers[digest]
        if len(scrapers) > _SCRAPERS_REMEMBERED:
            del scrapers[next(iter(scrapers))]
        return actor


async def get_metrics(call: Call) -> web.Response:
    """Metrics in the text format of Prometheus."""
    body = await call.request.app[METRICS].render()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


route = _ScrapedRoute(
    "GET",
    "/metrics",
    ("metrics", "read"),
    get_metrics,
    200,
    {},
    web.Response,
    media_type="text/plain",
)
