"""The page that writes a broadcast: preview, test, send. Only what was previewed can be sent."""

import secrets

from aiohttp import web

from bot.actions.broadcasts.control import SendTest, order_broadcast
from bot.actions.broadcasts.order import MAX_TEXT_CHARS, Order
from bot.actions.broadcasts.preview import preview
from bot.actions.broadcasts.recipients import RECIPIENT_STATES
from bot.actions.broadcasts.wording import PLACEHOLDERS
from bot.actions.staff.api_tokens import digest_of
from bot.console.broadcasts.form import FOLLOW_UPS, FormErrors, fingerprint, form_like, read_order
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.staff.sign_in import store_chosen_language
from bot.limits.account import Refused
from bot.values.numbers import NumberError
from storage.tables.broadcasts import broadcasts

_FORM_BYTES = 2 * 1024 * 1024  # room for the longest list of numbers

pages = Pages()


@pages.add("GET", "/broadcasts/new", "broadcaster")
async def new_broadcast(ctx: RequestContext) -> web.Response:
    """With `copy`, starts from an earlier broadcast. With `follow` too, goes to its recipients."""
    copied, follow_up = ctx.field("copy"), ctx.field("follow")
    if not copied:
        return _form(ctx, 200)
    ctx.form = await form_like(ctx.ledger, whole_number(copied), FOLLOW_UPS.get(follow_up))
    if follow_up in ("retry", "rest"):  # the texts stay the same, so it is ready to be sent
        return await _take_step(ctx, "preview")
    return _form(ctx, 200)


@pages.add("POST", "/broadcasts/new", "broadcaster", most_bytes=_FORM_BYTES)
async def submit_broadcast(ctx: RequestContext) -> web.Response:
    if "console_language" not in ctx.form:
        return await _take_step(ctx, ctx.field("step"))
    # On this page the footer's language buttons submit the draft, so that it is not lost.
    await store_chosen_language(ctx)
    return await _take_step(ctx, "preview") if ctx.field("seen") else _form(ctx, 200)


async def _take_step(ctx: RequestContext, step: str) -> web.Response:
    """Whatever is wrong is shown in the form, with the draft still in it."""
    try:
        return await _preview_test_or_send(ctx, read_order(ctx), step)
    except FormErrors as faults:
        return _form(ctx, 422, faults=faults.by_field)
    except Refused as refusal:
        return _form(ctx, 409, error=refusal)


async def _preview_test_or_send(ctx: RequestContext, order: Order, step: str) -> web.Response:
    ledger, seen = ctx.ledger, fingerprint(order)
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
            fault = error if isinstance(error, Refused) else str(error)
            status, shown = 422, {"faults": {"to": fault}}
    follows = order.audience and order.audience.broadcast
    async with ledger.database.read() as db:
        now = await ledger.now(db)
        other_follow_ups = await broadcasts.follow_ups(db, follows.id) if follows else []
    wanted_start = max(order.send_at or now, now)
    is_marketing = order.kind == "marketing"
    return _form(
        ctx,
        status,
        **shown,
        order=order,
        seen=seen,
        preview=await preview(ledger, order),
        is_scheduled=wanted_start > now,
        starts_quiet=is_marketing and ledger.context.is_quiet(wanted_start),
        tests_quiet=is_marketing and ledger.context.is_quiet(now),
        other_follow_ups=other_follow_ups,
    )


def _form(ctx: RequestContext, status: int, **shown: object) -> web.Response:
    context = ctx.ledger.context
    usual = {
        "draft": ctx.field("draft") or secrets.token_hex(16),
        "filled": {name for name, value in ctx.form.items() if value.strip()},
        "languages": context.words.languages,
        "plans": context.rules.plans,
        "placeholders": PLACEHOLDERS,
        "recipient_states": RECIPIENT_STATES,
        "longest_text": MAX_TEXT_CHARS,
        "faults": {},
        "preview": None,
        "tested": None,
        "is_outdated": False,
    }
    return ctx.render("broadcasts/compose.html", status, **usual | shown)
