"""The inbox pages, where an agent reads and answers texts that need a person."""

from aiohttp import web

from bot.actions.conversation.inbox import LONGEST_ANSWER, Answer, Mark, require_item
from bot.console.frame.forms import LATEST, whole_number
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.console.lines.owners import read_transfers
from bot.limits.account import Refused
from bot.values.messages import from_stored
from storage.tables.conversation import inbox
from storage.tables.conversation.inbox import Item
from storage.tables.lines import lines
from storage.tables.outbox import texts

A_PAGE = 25
_TEXTS_SHOWN = 10
_ONE = "/inbox/{id:[0-9]+}"

pages = Pages()


@pages.add("GET", "/inbox", "viewer")
async def list_inbox(ctx: RequestContext) -> web.Response:
    is_done, before = ctx.field("only") == "done", whole_number(ctx.field("before"), LATEST)
    async with ctx.ledger.database.read() as db:
        found = await inbox.newest(db, is_done, before, A_PAGE + 1)
        known = await lines.read(db, {item.sender for item in found})
    return ctx.render(
        "inbox/list.html",
        items=found[:A_PAGE],
        lines=known,
        chosen="done" if is_done else "",
        cursor=found[A_PAGE - 1].id if len(found) > A_PAGE else None,
    )


@pages.add("GET", _ONE, "viewer")
async def show_item(ctx: RequestContext) -> web.Response:
    return await _page(ctx, await _read(ctx), None)


@pages.add("POST", _ONE + "/answer", "care")
async def answer_item(ctx: RequestContext) -> web.Response:
    item = await _read(ctx)
    try:
        await ctx.ledger.submit(Answer(item, ctx.actor, ctx.field("answer")))
    except Refused as refusal:
        return await _page(ctx, item, refusal)
    return redirect(url(f"/inbox/{item.id}", done="answer"))


@pages.add("POST", _ONE + "/{action:done|reopen}", "care")
async def mark_item(ctx: RequestContext) -> web.Response:
    item, is_done = await _read(ctx), ctx.request.match_info["action"] == "done"
    await ctx.ledger.submit(Mark(item, ctx.actor, is_done))
    return redirect(url("/inbox", done="done") if is_done else url(f"/inbox/{item.id}"))


async def _read(ctx: RequestContext) -> Item:
    async with ctx.ledger.database.read() as db:
        return await require_item(db, whole_number(ctx.request.match_info["id"]))


async def _page(ctx: RequestContext, item: Item, error: Refused | None) -> web.Response:
    ledger = ctx.ledger
    async with ledger.database.read() as db:
        has_changed_hands = await inbox.has_changed_hands(db, item)
        line = (await lines.read(db, [item.sender])).get(item.sender)
        latest = await texts.of_line(db, item.sender, LATEST, _TEXTS_SHOWN)
        latest = [t._replace(detail=t.detail and from_stored(t.detail)) for t in latest]
        transfers = await read_transfers(db, item.sender, line) if line else []
        now = await ledger.now(db)
    owned_since = transfers[0].sequence if transfers else line.held_sequence if line else 0
    return ctx.render(
        "inbox/item.html",
        409 if error else 200,
        item=item,
        line=ledger.view(line, now).line if line and not has_changed_hands else None,
        texts=[]
        if has_changed_hands
        else [t for t in latest if t.recipient == item.sender and t.sequence > owned_since],
        has_changed_hands=has_changed_hands,
        longest=LONGEST_ANSWER,
        error=error,
    )
