"""Builds the aiohttp application from all the API's routes, and serves the OpenAPI document."""

from functools import cache

from aiohttp import web
from aiohttp.typedefs import Handler

from bot.api import openapi
from bot.api.authorization import AUTHORIZER, Authorizer
from bot.api.bodies import HELD_BODIES, SMALL_BODY_BYTES, HeldBodies
from bot.api.problems import Problem
from bot.api.route import LEDGER, TRANSPORT, Call, Route, Routes
from bot.api.routes import (
    broadcasts,
    caps,
    clock,
    conversations,
    events,
    feeds,
    health,
    loads,
    owners,
    privacy,
    prometheus,
    sms,
    subscriptions,
    traffic,
    usage,
    ussd,
)
from bot.api.task_health import TASK_HEALTH, TaskHealth
from bot.ledger.ledger import Ledger
from bot.sms.transport import Transport

_own = Routes()


@_own.add("GET", "/openapi.json")
async def get_openapi(call: Call) -> web.Response:
    """This document."""
    return web.json_response(_document())


ROUTES: list[Route] = [
    *traffic.routes.declared,  # first, since routes are tried in order and this is asked most
    *subscriptions.routes.declared,
    *caps.routes.declared,
    *owners.routes.declared,
    *privacy.routes.declared,
    *usage.routes.declared,
    *loads.routes.declared,
    *feeds.routes.declared,
    *events.routes.declared,
    *conversations.routes.declared,
    *broadcasts.routes.declared,
    *ussd.routes.declared,
    *sms.routes.declared,
    *clock.routes.declared,
    *health.routes.declared,
    prometheus.route,
    *_own.declared,
]


@cache
def _document() -> dict[str, object]:
    return openapi.document(ROUTES)


@web.middleware
async def _problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPRedirection:
        raise
    except Exception as error:
        return Problem.of(error).response()


def make_app(ledger: Ledger, transport: Transport) -> web.Application:
    app = web.Application(middlewares=[_problems], client_max_size=SMALL_BODY_BYTES)
    app[LEDGER], app[TRANSPORT] = ledger, transport
    app[HELD_BODIES], app[AUTHORIZER] = HeldBodies(), Authorizer(ledger)
    app[TASK_HEALTH] = TaskHealth()
    health.add_probe(app)
    for route in ROUTES:
        # By default a parameter takes no braces, which a record's id may hold.
        # It may also hold slashes, which a client or a proxy may have left unencoded.
        takes = r"[\s\S]+" if route.handler is usage.void_usage else "[^/]+"
        app.router.add_route(route.method, route.path.replace("}", f":{takes}}}"), route.handle)
    return app
