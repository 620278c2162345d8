"""The demo's console page: a phone, buttons that add usage and move time, and a sign-in link."""

import hmac
import secrets
from collections import deque
from typing import NamedTuple

from aiohttp import web

from bot.actions.staff.api_tokens import digest_of
from bot.actions.staff.passwords import hash_password
from bot.actions.staff.sessions import OpenSession
from bot.actions.staff.throttle import SignInAttempt
from bot.actions.staff.users import AddUser, require_user
from bot.api.problems import Problem
from bot.console.frame.charts import spend_chart
from bot.console.frame.cookies import client_address
from bot.console.frame.forms import typed_euros
from bot.console.frame.page import Pages, add_pages
from bot.console.frame.request_context import IS_DEMO, RequestContext, redirect, url
from bot.console.staff.sign_in import redirect_signed_in
from bot.demo.phone import Phone, PhoneScreen, UssdError
from bot.demo.samples import ABROAD, OWN_NUMBER, SAMPLES
from bot.demo.simulation import ACTOR, Demo
from bot.limits.account import Refused
from bot.limits.caps.status import cap_statuses
from bot.values.instants import DAY
from storage.records import CATEGORIES
from storage.tables.lines import lines, usage

USER = "demo"
_LONGEST_TEXT = 480

pages = Pages()
_MESSAGES_KEPT = 60


class PhoneMessage(NamedTuple):
    text: str
    is_own: bool


class Handset:
    """What the page's phone shows: its latest texts and the open USSD screen."""

    def __init__(self, phone: Phone) -> None:
        self.phone = phone
        self.screen: PhoneScreen | None = None
        self._messages = deque[PhoneMessage](maxlen=_MESSAGES_KEPT)

    def messages(self) -> list[PhoneMessage]:
        self._collect()
        return list(self._messages)

    async def enter(self, typed: str) -> None:
        """Dial a code, answer the open menu, or else send a text."""
        self._collect()
        in_menu, self.screen = self.screen and not self.screen.final, None
        try:
            if typed.startswith("*") and typed.endswith("#"):
                self.screen = await self.phone.dial(typed)
            elif in_menu:
                self.screen = await self.phone.answer(typed)
            else:
                self._messages.append(PhoneMessage(typed, is_own=True))
                await self.phone.text(typed)
        except UssdError as error:
            self.screen = PhoneScreen(f"Connection problem: {error}.", final=True)

    def _collect(self) -> None:
        self._messages.extend(PhoneMessage(text, is_own=False) for text in self.phone.inbox)
        self.phone.inbox.clear()


class DemoConsole:
    """Pass `mount` to `run_demo`, and call `add_user` once it runs."""

    demo: Demo
    handsets: dict[str, Handset]

    def __init__(self) -> None:
        self.password = secrets.token_urlsafe(12)
        self._ticket = secrets.token_urlsafe(24)

    @property
    def link(self) -> str:
        """A path that signs one browser in, once."""
        return url("/welcome", ticket=self._ticket)

    def mount(self, app: web.Application, demo: Demo) -> None:
        self.demo = demo
        self.handsets = {each.msisdn: Handset(demo.smsc.phone(each.msisdn)) for each in SAMPLES}
        app[IS_DEMO], app[_CONSOLE] = True, self
        add_pages(app, pages.declared)

    async def add_user(self) -> None:
        password_hash = await hash_password(self.password)
        await self.demo.ledger.submit(AddUser(USER, ACTOR, "admin", password_hash))

    def redeem(self, ticket: str) -> bool:
        if is_valid := hmac.compare_digest(digest_of(ticket), digest_of(self._ticket)):
            self._ticket = secrets.token_urlsafe(24)
        return is_valid


_CONSOLE = web.AppKey("demo_console", DemoConsole)


@pages.add("GET", "/welcome", None)
async def welcome(ctx: RequestContext) -> web.Response:
    if not ctx.request.app[_CONSOLE].redeem(ctx.field("ticket")):
        return redirect(url("/phone"))  # which asks for the password, unless already signed in
    async with ctx.ledger.database.read() as db:
        user = await require_user(db, USER)
    attempt = SignInAttempt(USER, client_address(ctx.request))
    return redirect_signed_in(
        ctx, await ctx.ledger.submit(OpenSession(user, attempt)), url("/phone")
    )


def _handset(ctx: RequestContext) -> Handset:
    handsets = ctx.request.app[_CONSOLE].handsets
    return handsets.get("+" + ctx.field("line")) or handsets[OWN_NUMBER]


@pages.add("GET", "/phone", "admin")
async def show_phone(ctx: RequestContext) -> web.Response:
    return await _page(ctx, 200, None)


@pages.add("POST", "/phone", "admin")
async def use_phone(ctx: RequestContext) -> web.Response:
    demo, handset = ctx.request.app[_CONSOLE].demo, _handset(ctx)
    try:
        await _act(ctx, demo, handset)
    except Refused as refusal:
        return await _page(ctx, 422, refusal)
    await demo.settle()
    return redirect(url("/phone", line=handset.phone.number.lstrip("+")))


async def _act(ctx: RequestContext, demo: Demo, handset: Handset) -> None:
    number = handset.phone.number
    match ctx.field("do"):
        case "send" | "suggest" as how:
            if len(typed := ctx.field("text")) > _LONGEST_TEXT:
                raise Refused("too_long", f"this phone sends up to {_LONGEST_TEXT} characters")
            if how == "suggest":
                handset.screen = None
            if typed:
                await handset.enter(typed)
        case "hang-up":
            handset.screen = None
        case "use" if (category := ctx.field("category")) in CATEGORIES:
            amount_micros = typed_euros(ctx.field("amount"))
            await demo.add_usage(number, amount_micros, category, bool(ctx.field("roaming")))
        case "day":
            await demo.advance(DAY)
        case "period":
            await demo.next_period(number)
        case _:
            raise Problem(422, "malformed", "the demo has no such action")


async def _page(ctx: RequestContext, status: int, error: Refused | None) -> web.Response:
    handset = _handset(ctx)
    account = await ctx.ledger.read(handset.phone.number)
    async with ctx.ledger.database.read() as db:
        spending = await usage.spend_by_hour(db, account.line)
        stored = await lines.read(db, [sample.msisdn for sample in SAMPLES])
    return ctx.render(
        "demo/phone.html",
        status,
        error=error,
        handset=handset,
        account=account,
        line=account.line,
        chart=spend_chart(account, spending) if account.line.active else None,
        samples=[stored[sample.msisdn] for sample in SAMPLES if sample.msisdn in stored],
        abroad=ABROAD,
        caps=[each for each in cap_statuses(account).values() if each.spent_micros],
        categories=CATEGORIES,
        longest_text=_LONGEST_TEXT,
    )
