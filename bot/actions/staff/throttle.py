"""Limits on guessing passwords, such that guesses from elsewhere keep nobody out.

A name is counted the same whether or not a user has it.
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
from storage.engine.database import Connection
from storage.tables.staff import attempts, users
from storage.tables.staff.attempts import Attempts
from storage.tables.staff.users import User

WINDOW = 15 * MINUTE
TRIES_A_NAME = 5  # from one address, or one known browser
TRIES_AN_ADDRESS = 50
TRIES_UNDER_ATTACK = 50  # at one name from everywhere; then each address gets a single try


class Throttled(Refused):
    """There have been too many attempts of late."""


def name_key(name: str) -> str:
    """A digest, because people do type their password where the name goes."""
    return digest_of(f"name {name}")


def make_browser_token(user: User, browser: str = "") -> str:
    """Proof that a browser once gave this user's present password."""
    browser = browser or secrets.token_hex(16)
    seal = hmac.new(user.password_hash.encode(), browser.encode(errors="replace"), "sha256")
    return f"{browser}.{seal.hexdigest()}"


def known_browser(user: User | None, mark: str) -> str | None:
    browser = mark.partition(".")[0]
    if user and user.password_hash and mark.isascii():
        return browser if hmac.compare_digest(make_browser_token(user, browser), mark) else None
    return None


@dataclass(slots=True)
class SignInAttempt(Request[None]):
    """Counted before the password is checked, so that parallel guesses gain nothing."""

    name: str
    address: str
    browser: str | None = None  # a known one is counted alone, since a desk shares an address

    @property
    def _own_key(self) -> str:
        place = f"browser {self.browser}" if self.browser else f"address {self.address}"
        return name_key(self.name) + digest_of(place)

    @property
    def _shared_keys(self) -> list[str]:
        return [] if self.browser else [name_key(self.name), digest_of(f"address {self.address}")]

    async def check(self, db: Connection) -> list[Attempts]:
        """The counts so far, if they allow one more."""
        now, keys = real_time(), [self._own_key, *self._shared_keys]
        found = await attempts.find(db, keys, now)
        counts = [found.get(key) or Attempts(key, 0, now + WINDOW) for key in keys]
        allowed = [(counts[0], TRIES_A_NAME)]
        if not self.browser:
            own, of_name, of_address = counts
            is_besieged = of_name.tries >= TRIES_UNDER_ATTACK
            allowed = [(own, 1 if is_besieged else TRIES_A_NAME), (of_address, TRIES_AN_ADDRESS)]
        if ends := [counted.expires_at for counted, most in allowed if counted.tries >= most]:
            minutes = ceil((max(ends) - now) / MINUTE)
            raise Throttled("throttled", f"too many attempts; try again in {minutes} min")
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
