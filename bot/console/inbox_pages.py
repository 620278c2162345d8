"""The inbox pages, where staff hold conversations with subscribers."""

from contextlib import suppress

from aiohttp import web

from bot.actions.conversation.consent import read_consent
from bot.actions.conversation.inbox import (
    LONGEST_ANSWER,
    CloseConversation,
    NoteViewer,
    ReopenConversation,
    SendStaffText,
    unknown_conversation,
)
from bot.actions.conversation.line_commands import SUBSCRIBER
from bot.actions.conversation.threads import (
    BOT,
    list_conversations,
    read_thread,
)
from bot.console.frame.forms import whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.ledger.clock import real_time
from bot.limits.account import Refused
from bot.values.instants import MINUTE, SECOND
from bot.values.numbers import NumberError
from storage.engine.database import StorageError
from storage.tables.conversation import conversations, inbox
from storage.tables.conversation.conversations import STATES, State

A_PAGE = 25
_TEXTS_SHOWN = 30
_TEXTS_SEARCHED = 10  # for the one that the list shows of each conversation
# An open page reloads its live parts every few seconds. Only some of the reloads are stored.
_VIEWER_RENEWED, _VIEWER_GONE = 10 * SECOND, 25 * SECOND
_JUST_ANSWERED = 5 * MINUTE
_THREAD = r"/inbox/{number:\+[0-9]+}"

pages = Pages()


@pages.add("GET", "/inbox", "viewer")
async def list_inbox(ctx: RequestContext) -> web.Response:
    only = "closed" if ctx.field("only") == "done" else ctx.field("only")  # as 0.2.0 linked to it
    state: State = next((each for each in STATES if each == only), "waiting")
    async with ctx.ledger.database.read() as db:
        now = await ctx.ledger.now(db)
        found, cursor = await list_conversations(db, [state], ctx.field("after"), A_PAGE, now)
        threads = [await read_thread(db, each.msisdn, now, _TEXTS_SEARCHED) for each in found]
        since = real_time() - _VIEWER_GONE
        viewers = {c.msisdn: await conversations.viewers_of(db, c.msisdn, since) for c in found}
    return ctx.render(
        "inbox/list.html",
        threads=[thread for thread in threads if thread.conversation],
        viewers=viewers,
        chosen=state,
        cursor=cursor,
        now=now,
    )


@pages.add("GET", "/inbox/{id:[0-9]+}", "viewer")
async def find_thread(ctx: RequestContext) -> web.Response:
    """Release 0.2.0 had a page for each text, and staff may have kept its address."""
    async with ctx.ledger.database.read() as db:
        sender = await inbox.sender_of(db, whole_number(ctx.request.match_info["id"]))
    if sender is None:
        raise unknown_conversation()
    return redirect(url(f"/inbox/{sender}"))


@pages.add("GET", _THREAD, "viewer")
async def show_thread(ctx: RequestContext) -> web.Response:
    return await _page(ctx, None)


@pages.add("POST", _THREAD, "care")
async def act_on_thread(ctx: RequestContext) -> web.Response:
    """All the forms come to the page's own address, so that it stays live after a refusal."""
    msisdn, seen, action = _number(ctx), whole_number(ctx.field("seen")), ctx.field("do")
    try:
        if action == "close":
            await ctx.ledger.submit(CloseConversation(msisdn, ctx.actor, seen))
            return redirect(url("/inbox", done="close"))
        if action == "reopen":
            await ctx.ledger.submit(ReopenConversation(msisdn, ctx.actor, seen))
        else:
            await ctx.ledger.submit(SendStaffText(msisdn, ctx.actor, seen, ctx.field("answer")))
    except Refused as refusal:
        return await _page(ctx, refusal)
    return redirect(url(f"/inbox/{msisdn}") + "#write")


def _number(ctx: RequestContext) -> str:
    try:
        return ctx.ledger.context.numbers.parse(ctx.request.match_info["number"])
    except NumberError:
        raise unknown_conversation() from None


async def _page(ctx: RequestContext, error: Refused | None) -> web.Response:
    ledger, msisdn, before = ctx.ledger, _number(ctx), whole_number(ctx.field("before"))
    async with ledger.database.read() as db:
        now = await ledger.now(db)
        thread = await read_thread(db, msisdn, now, _TEXTS_SHOWN, before)
        viewers = await conversations.viewers_of(db, msisdn, real_time() - _VIEWER_GONE)
        line = thread.line
        consent = line and await read_consent(db, line)
    renewed_after = real_time() - _VIEWER_RENEWED
    is_noted = any(each.actor == ctx.actor and each.seen_at > renewed_after for each in viewers)
    if ctx.may("care") and not is_noted:
        with suppress(Refused, StorageError):  # the thread can be read even so
            await ledger.submit(NoteViewer(msisdn, ctx.actor))
    just_now = (each.by for each in thread.texts if each.sequence > real_time() - _JUST_ANSWERED)
    return ctx.render(
        "inbox/thread.html",
        409 if error else 200,
        msisdn=msisdn,
        thread=thread,
        line=line and ledger.view(line, now).line,
        consent=consent,
        viewers=[each.actor for each in viewers if each.actor != ctx.actor],
        just_answered=sorted(set(just_now) - {SUBSCRIBER, BOT, ctx.actor}),
        is_latest=not before,
        now=now,
        longest=LONGEST_ANSWER,
        error=error,
    )
