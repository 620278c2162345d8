"""Single sign-on: opens a console session for someone whom the identity provider has verified.

The user is created at their first sign-on, and their role follows the provider's groups.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.staff.api_tokens import digest_of
from bot.actions.staff.sessions import OpenSession
from bot.actions.staff.throttle import SignInAttempt
from bot.actions.staff.users import usual_spelling
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.values.messages import Message
from storage.tables.staff import sessions, users
from storage.tables.staff.users import User

_WIDEST_FIRST = ("admin", "care", "broadcaster", "viewer")
_NO_ROLE = "no_role"  # opens no page, and does not count as an admin
_ACTOR = "provider"


class ProviderUser(NamedTuple):
    issuer: str
    subject: str  # with the issuer, the only claim that is stable and unique
    name: str
    roles: frozenset[str]

    @property
    def identity(self) -> str:
        return digest_of(f"{self.issuer} {self.subject}")


@dataclass(slots=True)
class SignOn(Request[str | None]):
    """Returns a new session's secret, or None if none of the person's groups has a role."""

    person: ProviderUser
    address: str

    async def apply(self, batch: Batch) -> str | None:
        db = batch.db
        await users.lock_access(db)
        user = await users.with_identity(db, self.person.identity)
        role = next((role for role in _WIDEST_FIRST if role in self.person.roles), _NO_ROLE)
        if user and role != user.role and not user.disabled:
            await sessions.end_all(db, user.name)
            detail = Message("from {word} to {other_word}", word=user.role, other_word=role)
            batch.audit(_ACTOR, "user.role", f"user {user.name}", detail)
            await users.put(db, user := user._replace(role=role))
        if role == _NO_ROLE:
            subject = f"user {user.name}" if user else "unknown user"
            detail = Message("from {address}", address=self.address)
            batch.audit("anonymous", "user.sign_in_failed", subject, detail)
            return None
        if user is None:
            name = await self._free_name(batch)
            user = User(name, role, "", batch.now, identity=self.person.identity)
            batch.audit(_ACTOR, "user.add", f"user {name}", Message("{word}", word=role))
            await users.put(db, user)
        return await OpenSession(user, SignInAttempt(user.name, self.address)).apply(batch)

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
