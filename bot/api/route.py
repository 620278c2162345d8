"""How an API route is declared and called.

A route names its scopes, and its handler's annotations name pydantic models. The same models
validate the request and make the OpenAPI document.
"""

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from inspect import getdoc
from typing import Any, TypeVar, get_type_hints

from aiohttp import web
from pydantic import BaseModel, Field

from bot.actions.fields import InputModel
from bot.actions.staff.api_tokens import Scope
from bot.api.authorization import AUTHORIZER
from bot.api.bodies import SMALL_BODY_BYTES, parse_json, read_body
from bot.api.problems import Problem, malformed
from bot.ledger.ledger import Ledger
from bot.sms.transport import Transport

LEDGER = web.AppKey("ledger", Ledger)
TRANSPORT = web.AppKey("transport", Transport)
JSON = "application/json"
_INPUTS = {"path", "query", "headers", "body"}
_DRY_RUN = re.compile("dry.?run", re.IGNORECASE)

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[BaseModel | web.Response]])


class Idempotent(BaseModel):
    """The `headers` of a request that must take effect once, however often it is sent."""

    key: str | None = Field(
        default=None,
        alias="Idempotency-Key",
        pattern="^[ -~]{1,200}$",
        description="Your own name for this request, which then takes effect only once",
    )


@dataclass(slots=True)
class Call:
    """What every handler gets: the HTTP request, the ledger, and who is calling."""

    request: web.Request
    ledger: Ledger
    actor: str


@dataclass(frozen=True, slots=True)
class Route:
    """A handler takes the `Call`, and any of the models `path`, `query`, `headers` and `body`."""

    method: str
    path: str
    scopes: tuple[Scope, ...]  # any one will do; none for a route that needs no token
    handler: Callable[..., Awaitable[BaseModel | web.Response]]
    status: int
    inputs: dict[str, type[BaseModel]]
    answer: Any
    form: type[BaseModel] | None = None  # a query, form or JSON that the handler reads itself
    media_type: str = JSON
    remembers_tokens: bool = False
    most_bytes: int = SMALL_BODY_BYTES

    def __post_init__(self) -> None:
        if not issubclass(self.inputs.get("body", InputModel), InputModel):
            raise TypeError(f"{self.path}: the body must be an InputModel, which limits its lists")

    @property
    def description(self) -> str:
        return getdoc(self.handler) or ""

    async def handle(self, request: web.Request) -> web.Response:
        ledger = request.app[LEDGER]
        call = Call(request, ledger, await self._authorize(request) if self.scopes else "")
        if self.method != "GET" or self.form:
            self._refuse_unsupported_dry_run(request)
        if self.method != "GET" and not (self.form or "body" in self.inputs):
            await _refuse_dry_run_in_body(request)
        arguments = {}
        for name, model in self.inputs.items():
            if name == "body":
                given = parse_json(await read_body(request, self.most_bytes))
            elif name == "headers":
                names = (each.alias for each in model.model_fields.values() if each.alias)
                given = {each: request.headers[each] for each in names if each in request.headers}
            else:
                given = dict(request.match_info if name == "path" else request.query)
            arguments[name] = model.model_validate(given, context=ledger.context)
        answer = await self.handler(call, **arguments)
        if isinstance(answer, web.Response):
            return answer
        return json_response(answer, self.status)

    def _refuse_unsupported_dry_run(self, request: web.Request) -> None:
        """Refuse a dry run that the route would not honour.

        Many routes ignore unknown parameters. Ignoring this one would make a change that the caller
        only wanted to try.
        """
        query = self.inputs.get("query")
        for name, value in request.query.items():
            if not _DRY_RUN.fullmatch(name):
                continue
            if query is None or "dry_run" not in query.model_fields:
                if value.lower() not in ("false", "0"):
                    raise malformed(f"{name}: this route has no dry run, so nothing was done")
            elif name != "dry_run":
                raise malformed(f"{name}: the parameter is spelt dry_run")
            elif value != request.query[name]:
                raise malformed("dry_run: it is given twice, with different values")

    async def _authorize(self, request: web.Request) -> str:
        return await request.app[AUTHORIZER].admit(request, self.scopes, self.remembers_tokens)


async def _refuse_dry_run_in_body(request: web.Request) -> None:
    """A route that takes no body ignores it, so a dry run asked for there must be refused."""
    body, given = await read_body(request, SMALL_BODY_BYTES), {}
    with suppress(Problem):
        given = parse_json(body)
    if any(value and _DRY_RUN.fullmatch(name) for name, value in given.items()):
        raise malformed("dry_run: it belongs in the query, so nothing was done")


def json_response(answer: BaseModel, status: int = 200) -> web.Response:
    body = answer.model_dump_json().encode()
    return web.Response(body=body, status=status, content_type=JSON)


@dataclass(slots=True)
class Routes:
    declared: list[Route] = field(default_factory=list)

    def add(
        self,
        method: str,
        path: str,
        *scopes: Scope,
        status: int = 200,
        form: type[BaseModel] | None = None,
        media_type: str = JSON,
        remembers_tokens: bool = False,
        most_bytes: int = SMALL_BODY_BYTES,
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            hints = get_type_hints(handler)
            inputs = {name: model for name, model in hints.items() if name in _INPUTS}
            self.declared.append(
                Route(
                    method,
                    path,
                    scopes,
                    handler,
                    status,
                    inputs,
                    hints["return"],
                    form,
                    media_type,
                    remembers_tokens,
                    most_bytes,
                )
            )
            return handler

        return declare
