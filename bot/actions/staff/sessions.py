"""Signing in to the console with a password, and the sessions that follow."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.staff.api_tokens import digest_of
from bot.actions.staff.passwords import hash_password, matches, require_strong
from bot.actions.staff.throttle import SignInAttempt, known_browser, make_browser_token
from bot.actions.staff.users import SetPassword, find_user, usual_spelling
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Busy, Ledger
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.instants import HOUR
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.tables.staff import sessions, users
from storage.tables.staff.users import User

LIFETIME = 12 * HOUR
SESSIONS_PER_USER = 10
MOST_WAITING = 8  # sign-ins that may queue for the one thread that hashes passwords


def actor_of(user: User) -> str:
    return f"user:{user.name}"


def _wrong_password() -> Refused:
    return Refused("wrong_password", "the name or the password is wrong")


class SignInSecrets(NamedTuple):
    """What the browser is given to keep in its cookies."""

    secret: str  # identifies the session
    browser_token: str  # identifies this browser at the next sign-in; see `throttle`


class Authenticator:
    """Checks passwords, with throttling, for a bounded number of people at a time."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._waiting = 0

    async def sign_in(
        self, name: str, password: str, address: str, browser_token: str = ""
    ) -> SignInSecrets:
        """`browser_token` is what an earlier sign-in left in this browser."""
        with self._place_in_queue():
            user, attempt = await self._verify(
                usual_spelling(name), password, address, browser_token
            )
        return SignInSecrets(
            await self._ledger.submit(OpenSession(user, attempt)), make_browser_token(user)
        )

    async def change_password(
        self, name: str, old: str, new: str, address: str, browser_token: str = ""
    ) -> SignInSecrets:
        """Ends all the user's sessions, and opens a new one."""
        require_strong(new)
        with self._place_in_queue():
            user, attempt = await self._verify(name, old, address, browser_token)
            new_hash = await hash_password(new)
        await self._ledger.submit(_SetOwnPassword(name, actor_of(user), new_hash, user))
        user = user._replace(password_hash=new_hash)
        return SignInSecrets(
            await self._ledger.submit(OpenSession(user, attempt)), make_browser_token(user)
        )

    @contextmanager
    def _place_in_queue(self) -> Iterator[None]:
        if self._waiting >= MOST_WAITING:
            raise Busy("too many are signing in at once")
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1

    async def _verify(
        self, name: str, password: str, address: str, browser_token: str
    ) -> tuple[User, SignInAttempt]:
        async with self._ledger.database.read() as db:
            user = await find_user(db, name)
            attempt = SignInAttempt(name, address, known_browser(user, browser_token))
            await attempt.check(db)  # read-only first, so that a flood of guesses causes no writes
        await self._ledger.submit(attempt)
        password_hash = user.password_hash if user and not user.disabled else None
        if await matches(password_hash or None, password) and user:
            return user, attempt
        await self._ledger.submit(_NoteFailure(user, attempt.address))
        raise _wrong_password()


@dataclass
class _SetOwnPassword(SetPassword):
    verified: User

    async def change(self, db: Connection, user: User) -> tuple[str, str]:
        # If an admin reset the password meanwhile, the old one must not be able to undo that.
        if user != self.verified:
            raise _wrong_password()
        return await super().change(db, user)


@dataclass(slots=True)
class _NoteFailure(Request[None]):
    user: User | None
    address: str

    async def apply(self, batch: Batch) -> None:
        subject = f"user {self.user.name}" if self.user else "unknown user"
        batch.audit(
            "anonymous",
            "user.sign_in_failed",
            subject,
            Message("from {address}", address=self.address),
        )


@dataclass(slots=True)
class OpenSession(Request[str]):
    """Starts a session and returns its secret. Only the secret's digest is stored."""

    user: User
    attempt: SignInAttempt

    async def apply(self, batch: Batch) -> str:
        db, name, now = batch.db, self.user.name, real_time()
        await users.lock_access(db)
        if await users.find(db, name) != self.user:  # changed while the password was checked
            raise _wrong_password()
        if self.user.disabled:
            raise Refused("user_disabled", "this user is disabled; ask an admin")
        secret = secrets.token_urlsafe(32)
        await sessions.add(db, digest_of(secret), name, now + LIFETIME)
        await sessions.prune(db, now, name, SESSIONS_PER_USER)
        await self.attempt.forgive(db)
        detail = Message("from {address}", address=self.attempt.address)
        batch.audit(actor_of(self.user), "user.sign_in", f"user {name}", detail)
        return secret


@dataclass(slots=True)
class CloseSession(Request[None]):
    user: User
    secret: str

    async def apply(self, batch: Batch) -> None:
        await sessions.end(batch.db, digest_of(self.secret))
        batch.audit(actor_of(self.user), "user.sign_out", f"user {self.user.name}")


async def signed_in_user(ledger: Ledger, secret: str) -> User | None:
    async with ledger.database.read() as db:
        return await sessions.user_of(db, digest_of(secret), real_time())
