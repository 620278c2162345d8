"""The page that writes a broadcast: preview, test, send. Only what was previewed can be sent."""

import secrets

from aiohttp import web

from bot.actions.broadcasts.control import SendTest, order_broadcast
from bot.actions.broadcasts.order import MAX_TEXT_CHARS
from bot.actions.broadcasts.preview import preview
from bot.actions.broadcasts.wording import PLACEHOLDERS
from bot.actions.staff.api_tokens import digest_of
from bot.console.broadcasts.form import FormErrors, fingerprint, form_like, read_order
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.limits.account import Refused
from bot.values.numbers import NumberError

_FORM_BYTES = 2 * 1024 * 1024  # room for the longest list of numbers

pages = Pages()


@pages.add("GET", "/broadcasts/new", "broadcaster")
async def new_broadcast(ctx: RequestContext) -> web.Response:
    if copied := ctx.field("copy"):
        ctx.form = await form_like(ctx.ledger, whole_number(copied))
    return _form(ctx, 200)


@pages.add("POST", "/broadcasts/new", "broadcaster", most_bytes=_FORM_BYTES)
async def submit_broadcast(ctx: RequestContext) -> web.Response:
    ledger, step = ctx.ledger, ctx.field("step")
    try:
        order = read_order(ctx)
    except FormErrors as faults:
        return _form(ctx, 422, faults=faults.by_field)
    seen = fingerprint(order)
    if step == "enter" and ctx.field("to") and ctx.field("seen") == seen:
        step = "test"  # without the script: only the test's number is new since the preview
    if step == "send" and ctx.field("seen") == seen:
        # The same order from the same form is sent once, however often it is submitted.
        key = digest_of(f"{ctx.actor} {ctx.field('draft')} {seen}")
        broadcast = await order_broadcast(ledger, order, ctx.actor, key)
        return redirect(url(f"/broadcasts/{broadcast.id}"))

    status, shown = 200, dict[str, object]()
    if step == "send":
        status, shown = 409, {"is_outdated": True}
    elif step == "test":
        try:
            msisdn = ledger.context.numbers.parse(ctx.field("to"))
            await ledger.submit(SendTest(order, msisdn, ctx.actor))
            shown = {"tested": msisdn}
        except (NumberError, Refused) as error:
            status, shown = (
                422,
                {"faults": {"to": error if isinstance(error, Refused) else str(error)}},
            )
    async with ledger.database.read() as db:
        now = await ledger.now(db)
    starts_at = max(order.send_at or now, now)
    return _form(
        ctx,
        status,
        **shown,
        order=order,
        seen=seen,
        preview=await preview(ledger, order),
        is_scheduled=starts_at > now,
        starts_quiet=order.kind == "marketing" and ledger.context.is_quiet(starts_at),
    )


def _form(ctx: RequestContext, status: int, **shown: object) -> web.Response:
    context = ctx.ledger.context
    usual = {
        "draft": ctx.field("draft") or secrets.token_hex(16),
        "filled": {name for name, value in ctx.form.items() if value.strip()},
        "languages": context.words.languages,
        "plans": context.rules.plans,
        "placeholders": PLACEHOLDERS,
        "longest_text": MAX_TEXT_CHARS,
        "faults": {},
        "preview": None,
        "tested": None,
        "is_outdated": False,
    }
    return ctx.render("broadcasts/compose.html", status, **usual | shown)
