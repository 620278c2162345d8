"""Slows down password guessing without letting an attacker lock the real user out.

Attempts are counted per name, per address and per pair of both. A browser that has signed in before
gets a count of its own. Names that no user has are counted too, so the limits do not reveal which
users exist.
"""

import hmac
import secrets
from dataclasses import dataclass
from math import ceil

from bot.actions.staff.api_tokens import digest_of
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.instants import MINUTE
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.tables.staff import attempts, users
from storage.tables.staff.attempts import Attempts
from storage.tables.staff.users import User

WINDOW = 15 * MINUTE
TRIES_A_NAME = 5  # from one address, or one known browser
TRIES_AN_ADDRESS = 50
TRIES_UNDER_ATTACK = 50  # at one name from all addresses; after that, each gets one try


class Throttled(Refused):
    """There have been too many recent attempts."""


def name_key(name: str) -> str:
    """The key of a name's count. It is a digest, as people sometimes type a password here."""
    return digest_of(f"name {name}")


def make_browser_token(user: User, browser: str = "") -> str:
    """A token which proves that this browser has signed in with the user's present password."""
    browser = browser or secrets.token_hex(16)
    signature = hmac.new(user.password_hash.encode(), browser.encode(errors="replace"), "sha256")
    return f"{browser}.{signature.hexdigest()}"


def known_browser(user: User | None, browser_token: str) -> str | None:
    browser = browser_token.partition(".")[0]
    if user and user.password_hash and browser_token.isascii():
        return (
            browser
            if hmac.compare_digest(make_browser_token(user, browser), browser_token)
            else None
        )
    return None


@dataclass(slots=True)
class SignInAttempt(Request[None]):
    """Counted before the password is checked, so that parallel guesses gain nothing."""

    name: str
    address: str
    browser: str | None = None  # counted apart from its address, which a whole office may share

    @property
    def _own_key(self) -> str:
        place = f"browser {self.browser}" if self.browser else f"address {self.address}"
        return name_key(self.name) + digest_of(place)

    @property
    def _shared_keys(self) -> list[str]:
        return [] if self.browser else [name_key(self.name), digest_of(f"address {self.address}")]

    async def check(self, db: Connection) -> list[Attempts]:
        """Return the counts so far, or raise `Throttled` if they allow no more attempts."""
        now, keys = real_time(), [self._own_key, *self._shared_keys]
        found = await attempts.find(db, keys, now)
        counts = [found.get(key) or Attempts(key, 0, now + WINDOW) for key in keys]
        allowed = [(counts[0], TRIES_A_NAME)]
        if not self.browser:
            own, of_name, of_address = counts
            is_under_attack = of_name.tries >= TRIES_UNDER_ATTACK
            allowed = [
                (own, 1 if is_under_attack else TRIES_A_NAME),
                (of_address, TRIES_AN_ADDRESS),
            ]
        if ends := [counted.expires_at for counted, most in allowed if counted.tries >= most]:
            minutes = ceil((max(ends) - now) / MINUTE)
            detail = Message("too many attempts; try again in {minutes} min", minutes=minutes)
            raise Throttled("throttled", detail)
        return counts

    async def apply(self, batch: Batch) -> None:
        await users.lock_access(batch.db)
        for counted in await self.check(batch.db):
            await attempts.put(batch.db, counted._replace(tries=counted.tries + 1))
        await attempts.prune(batch.db, real_time())

    async def forgive(self, db: Connection) -> None:
        """The password was right. Wrong guesses from elsewhere, or at other names, still count."""
        await attempts.forget(db, self._own_key)
        for key in self._shared_keys:
            await attempts.take_one_back(db, key)
