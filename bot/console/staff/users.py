"""The admin's pages for users: add, change the role, reset the password, disable and remove."""

from aiohttp import web

from bot.actions.staff.passwords import SHORTEST, hash_password
from bot.actions.staff.users import (
    ROLES,
    AddUser,
    RemoveUser,
    Role,
    SetDisabled,
    SetPassword,
    SetRole,
    require_user,
    usual_spelling,
)
from bot.console.frame.page import Pages
from bot.console.frame.request_context import RequestContext, redirect, url
from bot.ledger.request import Request
from bot.limits.account import Refused
from storage.tables.staff import users

pages = Pages()


@pages.add("GET", "/users", "admin")
async def list_users(ctx: RequestContext) -> web.Response:
    return await _list(ctx, None)


async def _list(ctx: RequestContext, error: Refused | None) -> web.Response:
    async with ctx.ledger.database.read() as db:
        found = await users.every(db)
    return _render(ctx, "staff/users.html", error, users=found)


@pages.add("POST", "/users", "admin")
async def add_user(ctx: RequestContext) -> web.Response:
    name = usual_spelling(ctx.field("name"))
    try:
        await ctx.ledger.submit(AddUser(name, ctx.actor, _role(ctx), await _hash(ctx)))
    except Refused as refusal:
        return await _list(ctx, refusal)
    return redirect(url("/users", done="add"))


@pages.add("GET", "/users/{name}", "admin")
async def show_user(ctx: RequestContext) -> web.Response:
    return await _user(ctx, None)


async def _user(ctx: RequestContext, error: Refused | None) -> web.Response:
    async with ctx.ledger.database.read() as db:
        user = await require_user(db, ctx.request.match_info["name"])
    return _render(ctx, "staff/user.html", error, user=user)


@pages.add("POST", "/users/{name}/{action:role|password|disable|enable|remove}", "admin")
async def change_user(ctx: RequestContext) -> web.Response:
    name, action = ctx.request.match_info["name"], ctx.request.match_info["action"]
    if action == "role" and not ctx.is_edited("role"):
        return redirect(url(f"/users/{name}"))
    try:
        await ctx.ledger.submit(await _change(ctx, name, action))
    except Refused as refusal:
        return await _user(ctx, refusal)
    return redirect(url("/users" if action == "remove" else f"/users/{name}", done=action))


async def _change(ctx: RequestContext, name: str, action: str) -> Request[None]:
    match action:
        case "role":
            return SetRole(name, ctx.actor, _role(ctx))
        case "password":
            return SetPassword(name, ctx.actor, await _hash(ctx))
        case "remove":
            return RemoveUser(name, ctx.actor)
    return SetDisabled(name, ctx.actor, action == "disable")


def _role(ctx: RequestContext) -> Role:
    for role in ROLES:
        if role == ctx.field("role"):
            return role
    raise Refused("unknown_role", f"the roles are {', '.join(ROLES)}")


async def _hash(ctx: RequestContext) -> str:
    return await hash_password(ctx.form.get("password", ""))


def _render(
    ctx: RequestContext, template: str, error: Refused | None, **shown: object
) -> web.Response:
    status = 409 if error else 200
    return ctx.render(template, status, roles=ROLES, shortest=SHORTEST, error=error, **shown)
