"""Declares the console's routes. The session, role and CSRF token are checked before a handler."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

from aiohttp import web
from multidict import MultiDict

from bot.actions.staff.sessions import signed_in_user
from bot.actions.staff.users import Role
from bot.api.problems import Problem
from bot.console.frame import cookies
from bot.console.frame.double_submit import DOUBLE_SUBMIT_GUARD
from bot.console.frame.forms import SMALL_FORM_BYTES, read_form, read_up_to_file
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.values.messages import Message

Handler = Callable[[RequestContext], Awaitable[web.Response]]

REQUEST_CONTEXT = web.RequestKey("ctx", RequestContext)


@dataclass(frozen=True, slots=True)
class Page:
    method: str
    path: str
    role: Role | None  # None for what is open to everyone
    handler: Handler
    most_bytes: int
    takes_file: bool

    async def handle(self, request: web.Request) -> web.Response:
        ctx = request[REQUEST_CONTEXT]
        if self.role is None:
            ctx.secret = request.cookies.get(cookies.VISITOR, "")
        else:
            await load_user(ctx)
            if ctx.user is None:
                wanted = request.raw_path if self.method == "GET" else None
                return redirect(url("/sign-in", next=None if wanted == url("/") else wanted))
            if not ctx.may(self.role):
                detail = Message(
                    "this needs the role {word}, and yours is {other_word}",
                    word=self.role,
                    other_word=ctx.user.role,
                )
                raise Problem(403, "forbidden", detail)
        await self._read(ctx)
        if self.method == "POST" and ctx.field("once"):
            return await request.app[DOUBLE_SUBMIT_GUARD].answer(ctx, self.handler)
        return await self.handler(ctx)

    async def _read(self, ctx: RequestContext) -> None:
        request = ctx.request
        if self.method == "GET":
            ctx.form = MultiDict(request.query)
            return
        if self.takes_file:
            ctx.form, ctx.file = await read_up_to_file(request)
        else:
            ctx.form = await read_form(request, self.most_bytes)
        if not cookies.is_own_form(request, ctx.secret, ctx.field("csrf")):
            detail = (
                "this form is out of date, or came from another site, so nothing was changed. "
                "Go back, reload the page and try again. The console needs cookies"
            )
            raise Problem(403, "bad_csrf", detail)


async def load_user(ctx: RequestContext) -> None:
    if secret := ctx.request.cookies.get(cookies.SESSION):
        ctx.user, ctx.secret = await signed_in_user(ctx.ledger, secret), secret


@dataclass(slots=True)
class Pages:
    declared: list[Page] = field(default_factory=list)

    def add(
        self,
        method: str,
        path: str,
        role: Role | None,
        *,
        most_bytes: int = SMALL_FORM_BYTES,
        takes_file: bool = False,
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            self.declared.append(Page(method, path, role, handler, most_bytes, takes_file))
            return handler

        return declare


def add_pages(app: web.Application, pages: Iterable[Page]) -> None:
    for page in pages:
        app.router.add_route(page.method, cookies.ROOT + page.path, page.handle)
