"""Records a STOP or a consent to marketing that came by phone or letter."""

from aiohttp import web

from bot.actions.conversation.consent import LONGEST_REASON, RecordConsent
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.line_page import line_page, new_number_of, read_line
from bot.ledger.request import NotFound
from bot.limits.account import Refused
from bot.values.messages import Message

pages = Pages()


@pages.add("POST", "/lines/{number}/consent", "care")
async def record_consent(ctx: RequestContext) -> web.Response:
    try:
        account = await read_line(ctx)
    except NotFound:
        if (moved_to := await new_number_of(ctx)) is None:
            raise
        account = await ctx.ledger.read(moved_to)
    msisdn, wanted = account.line.msisdn, ctx.field("marketing") == "true"
    reason = " ".join("".join(c if c.isprintable() else " " for c in ctx.field("reason")).split())
    try:
        if ctx.field("marketing") not in ("true", "false"):
            raise Refused("bad_choice", Message("choose a STOP or a consent"))
        await ctx.ledger.submit(RecordConsent(msisdn, ctx.actor, wanted, reason[:LONGEST_REASON]))
    except Refused as refusal:
        return await line_page(ctx, account, 409, error=refusal)
    return redirect(url(f"/lines/{msisdn}", done="consent") + "#consent")
