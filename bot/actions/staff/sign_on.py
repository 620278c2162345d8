"""Single sign-on: opens a console session for someone whom the identity provider has verified.

The user is created at their first sign-on, and their role follows the provider's groups.
"""

import logging
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.staff.api_tokens import digest_of
from bot.actions.staff.sessions import OpenSession
from bot.actions.staff.throttle import SignInAttempt, Throttled
from bot.actions.staff.users import is_last_admin, usual_spelling
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.messages import Message, joined
from storage.tables.staff import sessions, users
from storage.tables.staff.users import User

LAST_ADMIN_KEPT = "last_admin_kept"  # a running count in the database

_WIDEST_FIRST = ("admin", "care", "broadcaster", "viewer")
_NO_ROLE = "no_role"  # opens no page, and does not count as an admin
_ACTOR = "provider"

log = logging.getLogger(__name__)


class ProviderUser(NamedTuple):
    issuer: str
    subject: str  # with the issuer, the only claim that is stable and unique
    name: str
    roles: frozenset[str] | None  # None if the provider left the groups out because they are many

    @property
    def identity(self) -> str:
        return digest_of(f"{self.issuer} {self.subject}")


@dataclass(slots=True)
class SignOn(Request[str | Refused]):
    """Returns a new session's secret, or the refusal. Raising it would undo its audit entry."""

    person: ProviderUser
    address: str

    async def apply(self, batch: Batch) -> str | Refused:
        db, roles = batch.db, self.person.roles
        await users.lock_access(db)
        user = await users.with_identity(db, self.person.identity)
        name = user.name if user else await self._free_name(batch)

        def refuse(code: str, detail: str, cause: Message) -> Refused:
            _audit_refusal(batch, f"user {name}", self.address, cause)
            return Refused(code, detail)

        if user and user.disabled:
            detail = "this user is disabled; ask an admin"
            return refuse("user_disabled", detail, Message("the user is disabled"))
        if roles is None:  # that says nothing about the role, so it stays
            detail = Message(
                "you have so many groups that the provider left them out. Ask its admin to send "
                "only the groups that are assigned to this application"
            )
            return refuse("too_many_groups", detail, Message("the provider left the groups out"))
        role = next((role for role in _WIDEST_FIRST if role in roles), _NO_ROLE)
        if user and role != user.role:
            user = await _change_role(batch, user, role)
        if role == _NO_ROLE:
            detail = "none of your groups gives a role here; ask an admin"
            if user and user.role == "admin":
                detail = Message(
                    "none of your groups gives a role here, and you are the last admin. Get your "
                    "group back, or have another admin added with the command saldobot user add"
                )
            return refuse("no_group", detail, Message("no group gives a role"))
        if user is None:
            user = User(name, role, "", batch.now, identity=self.person.identity)
            batch.audit(_ACTOR, "user.add", f"user {name}", Message("{word}", word=role))
            await users.put(db, user)
        return await OpenSession(user, SignInAttempt(name, self.address)).apply(batch)

    async def _free_name(self, batch: Batch) -> str:
        """An unused user name. People choose their own names at the provider, so a matching name
        must never give them someone else's account.
        """
        letters = unicodedata.normalize("NFKD", self.person.name)
        plain = "".join(each for each in letters if not unicodedata.combining(each))
        spelled = re.sub(r"[^a-z0-9._@-]+", "-", usual_spelling(plain))
        name = spelled.strip("._@-")[:47] or "user"
        is_taken = await users.find(batch.db, name)
        return f"{name}-{self.person.identity[:16]}" if is_taken else name


@dataclass(slots=True)
class NoteFailedSignOn(Request[None]):
    """Audits a sign-on that ended before the provider said who it was.

    Anyone can cause one, so they are throttled like wrong passwords and cannot flood the log.
    """

    address: str
    cause: Message

    async def apply(self, batch: Batch) -> None:
        with suppress(Throttled):
            await SignInAttempt("single sign-on", self.address).apply(batch)
            _audit_refusal(batch, "unknown user", self.address, self.cause)


async def _change_role(batch: Batch, user: User, role: str) -> User:
    """The last admin keeps the role, so that someone can still appoint the next one."""
    subject = f"user {user.name}"
    await sessions.end_all(batch.db, user.name)
    if await is_last_admin(batch.db, user):
        log.warning(
            "The provider no longer makes %s an admin. The role stays until there is another "
            "admin: add one in the console, or with `saldobot user add NAME --role admin`",
            user.name,
        )
        detail = Message("this is the last admin; the groups would give: {word}", word=role)
        batch.audit(_ACTOR, "user.role_kept", subject, detail)
        batch.totals[LAST_ADMIN_KEPT] += 1
        return user
    detail = Message("from {word} to {other_word}", word=user.role, other_word=role)
    batch.audit(_ACTOR, "user.role", subject, detail)
    await users.put(batch.db, user := user._replace(role=role))
    return user


def _audit_refusal(batch: Batch, subject: str, address: str, cause: Message) -> None:
    detail = joined([Message("from {address}", address=address), cause], ": ")
    batch.audit("anonymous", "user.sign_in_failed", subject, detail)
