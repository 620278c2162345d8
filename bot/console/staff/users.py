"""Adding users, and changing, disabling, resetting and removing them."""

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
from bot.console.frame.visit import Visit, redirect, url
from bot.ledger.request import Request
from bot.limits.account import Refused
from storage.tables.staff import users

pages = Pages()


@pages.add("GET", "/users", "admin")
async def list_users(visit: Visit) -> web.Response:
    return await _list(visit, None)


async def _list(visit: Visit, error: Refused | None) -> web.Response:
    async with visit.ledger.database.read() as db:
        found = await users.every(db)
    return _render(visit, "staff/users.html", error, users=found)


@pages.add("POST", "/users", "admin")
async def add_user(visit: Visit) -> web.Response:
    name = usual_spelling(visit.field("name"))
    try:
        await visit.ledger.submit(AddUser(name, visit.actor, _role(visit), await _hash(visit)))
    except Refused as refusal:
        return await _list(visit, refusal)
    return redirect(url("/users", done="add"))


@pages.add("GET", "/users/{name}", "admin")
async def show_user(visit: Visit) -> web.Response:
    return await _user(visit, None)


async def _user(visit: Visit, error: Refused | None) -> web.Response:
    async with visit.ledger.database.read() as db:
        user = await require_user(db, visit.request.match_info["name"])
    return _render(visit, "staff/user.html", error, user=user)


@pages.add("POST", "/users/{name}/{action:role|password|disable|enable|remove}", "admin")
async def change_user(visit: Visit) -> web.Response:
    name, action = visit.request.match_info["name"], visit.request.match_info["action"]
    try:
        await visit.ledger.submit(await _change(visit, name, action))
    except Refused as refusal:
        return await _user(visit, refusal)
    return redirect(url("/users" if action == "remove" else f"/users/{name}", done=action))


async def _change(visit: Visit, name: str, action: str) -> Request[None]:
    match action:
        case "role":
            return SetRole(name, visit.actor, _role(visit))
        case "password":
            return SetPassword(name, visit.actor, await _hash(visit))
        case "remove":
            return RemoveUser(name, visit.actor)
    return SetDisabled(name, visit.actor, action == "disable")


def _role(visit: Visit) -> Role:
    for role in ROLES:
        if role == visit.field("role"):
            return role
    raise Refused("unknown_role", f"the roles are {', '.join(ROLES)}")


async def _hash(visit: Visit) -> str:
    return await hash_password(visit.form.get("password", ""))


def _render(visit: Visit, template: str, error: Refused | None, **shown: object) -> web.Response:
    status = 409 if error else 200
    return visit.render(template, status, roles=ROLES, shortest=SHORTEST, error=error, **shown)
