"""The page that adds a new customer's line."""

from aiohttp import web

from bot.actions.lines.subscriptions import AddSubscription
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.change_forms import CHOICES, read_details, read_number
from bot.limits.account import Refused
from bot.values.messages import N_
from storage.records import Line

pages = Pages()


@pages.add("GET", "/lines/new", "care")
async def show_form(ctx: RequestContext) -> web.Response:
    return _form(ctx, None)


@pages.add("POST", "/lines/new", "care")
async def add_line(ctx: RequestContext) -> web.Response:
    try:
        msisdn = read_number(ctx, "msisdn", N_("the new number is {cause}"))
        await ctx.ledger.submit(AddSubscription(msisdn, ctx.actor, read_details(ctx, ())))
    except Refused as refusal:
        return _form(ctx, refusal)
    return redirect(url(f"/lines/{msisdn}", done="add"))


def _form(ctx: RequestContext, error: Refused | None) -> web.Response:
    context = ctx.ledger.context
    return ctx.render(
        "lines/add.html",
        409 if error else 200,
        error=error,
        line=Line(""),
        languages=context.words.languages,
        choices=CHOICES,
    )
