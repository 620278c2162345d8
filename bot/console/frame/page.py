"""Declares the console's routes. The session, role and CSRF token are checked before a handler."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

from aiohttp import web
from multidict import MultiDict

from bot.actions.staff.sessions import signed_in_user
from bot.actions.staff.users import Role
from bot.api.bodies import SMALL_BODY_BYTES
from bot.api.problems import Problem
from bot.console.frame import cookies
from bot.console.frame.double_submit import DOUBLE_SUBMIT_GUARD
from bot.console.frame.forms import SMALL_FORM_BYTES, read_form, read_up_to_file
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.frame.unsent_forms import UnsentForm, send_again_page, sign_in_page
from bot.values.messages import Message

PageHandler = Callable[[RequestContext], Awaitable[web.Response]]

REQUEST_CONTEXT = web.RequestKey("ctx", RequestContext)


@dataclass(frozen=True, slots=True)
class Page:
    method: str
    path: str
    role: Role | None  # None for what is open to everyone
    handler: PageHandler
    most_bytes: int
    takes_file: bool

    @property
    def _open_bytes(self) -> int:
        """The limit without a session. Large bodies share their room with the usage feed."""
        return min(self.most_bytes, SMALL_BODY_BYTES)

    async def handle(self, request: web.Request) -> web.Response:
        ctx = request[REQUEST_CONTEXT]
        if self.role is None:
            ctx.secret = request.cookies.get(cookies.VISITOR, "")
        else:
            await load_user(ctx)
            if ctx.user is None:
                return await self._ask_to_sign_in(ctx)
            if not ctx.may(self.role):
                needs = Message(
                    "this needs the role {word}, and yours is {other_word}",
                    word=self.role,
                    other_word=ctx.user.role,
                )
                raise Problem(403, "forbidden", needs)
        await self._read(ctx)
        if self.method == "POST" and not ctx.is_own_form:
            if ctx.user and (unsent := self._unsent(ctx)):  # they signed in again in another tab
                return send_again_page(ctx, unsent)
            detail = (
                "this form is out of date, or came from another site, so nothing was changed. "
                "Go back, reload the page and try again. The console needs cookies"
            )
            raise Problem(403, "bad_csrf", detail)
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
            ctx.form = await read_form(request, self.most_bytes if ctx.user else self._open_bytes)
        ctx.is_own_form = cookies.is_own_form(request, ctx.secret, ctx.field("csrf"))

    async def _ask_to_sign_in(self, ctx: RequestContext) -> web.Response:
        request = ctx.request
        if self.method == "GET" or self.takes_file:  # no page can keep a file
            wanted = request.raw_path
            return redirect(url("/sign-in", next=None if wanted == url("/") else wanted))
        if ctx.secret or cookies.is_same_origin(request):
            if (request.content_length or 0) > self._open_bytes:
                raise _too_large_to_keep()
            await self._read(ctx)
            if unsent := self._unsent(ctx):
                if not unsent.fits_in_sign_in_form:
                    raise _too_large_to_keep()
                ctx.form = MultiDict()
                return sign_in_page(ctx, unsent=unsent)
        return redirect(url("/sign-in"))

    def _unsent(self, ctx: RequestContext) -> UnsentForm | None:
        """The form, if it is worth keeping. Another site's form is never offered for sending."""
        unsent = UnsentForm.of(ctx.request.path, ctx.form)
        is_ours = ctx.is_own_form or cookies.is_same_origin(ctx.request)
        return unsent if is_ours and unsent.fields and not self.takes_file else None


def _too_large_to_keep() -> Problem:
    detail = Message(
        "your session has ended, and this form is too large to keep. "
        "Sign in on another tab, and then reload this page to send the form again"
    )
    return Problem(413, "too_large", detail)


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
    ) -> Callable[[PageHandler], PageHandler]:
        def declare(handler: PageHandler) -> PageHandler:
            self.declared.append(Page(method, path, role, handler, most_bytes, takes_file))
            return handler

        return declare


def add_pages(app: web.Application, pages: Iterable[Page]) -> None:
    for page in pages:
        app.router.add_route(page.method, cookies.ROOT + page.path, page.handle)
