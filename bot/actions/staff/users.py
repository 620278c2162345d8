"""Adding, changing and removing the console's users."""

import re
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, get_args

from bot.actions.staff.throttle import name_key
from bot.ledger.batch import Batch
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.tables.staff import attempts, sessions, users
from storage.tables.staff.users import User

Role = Literal["viewer", "care", "broadcaster", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)

_NAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,63}")


def has_role(user: User, role: Role) -> bool:
    """Every role includes viewer, and admin includes all. Care and broadcaster do not overlap."""
    return user.role in (role, "admin") or (role == "viewer" and user.role in ROLES)


def usual_spelling(name: str) -> str:
    return name.strip().lower()


async def find_user(db: Connection, name: str) -> User | None:
    return await users.find(db, name) if _NAME.fullmatch(name) else None


async def require_user(db: Connection, name: str) -> User:
    if user := await find_user(db, name):
        return user
    raise NotFound("unknown_user", "no user has this name")


async def require_free_name(db: Connection, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise Refused("bad_name", "a name takes up to 64 of a-z, 0-9, dots, dashes and @")
    if await users.find(db, name):
        raise Refused("name_taken", f"there is already a user named {name}")


async def is_last_admin(db: Connection, user: User) -> bool:
    admins = [
        each.name for each in await users.every(db) if each.role == "admin" and not each.disabled
    ]
    return admins == [user.name]


async def _require_another_admin(db: Connection, user: User) -> None:
    if await is_last_admin(db, user):
        detail = f"the user {user.name} is the last admin; make another one first"
        raise Refused("last_admin", detail)


def _require_local_user(user: User) -> None:
    """Refuse a single sign-on user. A password here would bypass the provider's second factor, and
    a role set here would be overwritten at their next sign-on.
    """
    if user.identity:
        detail = f"the user {user.name} signs on through the provider, which also gives the role"
        raise Refused("provider_decides", detail)


@dataclass
class AddUser(Request[None]):
    name: str
    actor: str
    role: Role
    password_hash: str  # empty for one who has no password

    async def apply(self, batch: Batch) -> None:
        await users.lock_access(batch.db)
        await require_free_name(batch.db, self.name)
        await users.put(batch.db, User(self.name, self.role, self.password_hash, batch.now))
        await attempts.forget_under(batch.db, name_key(self.name))
        batch.audit(self.actor, "user.add", f"user {self.name}", Message("{word}", word=self.role))


@dataclass
class _UserChange(Request[None]):
    """The base of every change to a user. Each one also ends all the user's sessions."""

    name: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        await users.lock_access(batch.db)
        action, detail = await self.change(batch.db, await require_user(batch.db, self.name))
        await sessions.end_all(batch.db, self.name)
        batch.audit(self.actor, action, f"user {self.name}", detail)

    @abstractmethod
    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        """Store the change, and return the audit log's action and detail."""


@dataclass
class SetPassword(_UserChange):
    password_hash: str

    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        _require_local_user(user)
        await users.put(db, user._replace(password_hash=self.password_hash))
        await attempts.forget_under(db, name_key(user.name))
        return "user.password", ""


@dataclass
class SetRole(_UserChange):
    role: Role

    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        _require_local_user(user)
        if self.role != "admin":
            await _require_another_admin(db, user)
        await users.put(db, user._replace(role=self.role))
        return "user.role", Message(
            "from {word} to {other_word}", word=user.role, other_word=self.role
        )


@dataclass
class SetDisabled(_UserChange):
    disabled: bool

    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        if self.disabled:
            await _require_another_admin(db, user)
        await users.put(db, user._replace(disabled=self.disabled))
        return "user.disable" if self.disabled else "user.enable", ""


class RemoveUser(_UserChange):
    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        await _require_another_admin(db, user)
        await users.remove(db, user.name)
        return "user.remove", Message("{word}", word=user.role)


@dataclass(slots=True)
class ChooseLanguage(Request[None]):
    name: str
    language: str

    async def apply(self, batch: Batch) -> None:
        await users.lock_access(batch.db)
        user = await require_user(batch.db, self.name)
        await users.put(batch.db, user._replace(language=self.language))
