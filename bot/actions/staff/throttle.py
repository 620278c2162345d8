"""Limits on guessing passwords. A name is counted the same whether or not a user has it."""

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

WINDOW = 15 * MINUTE
TRIES_A_NAME = 5
TRIES_AN_ADDRESS = 50


class Throttled(Refused):
    """There have been too many attempts of late."""


def name_key(name: str) -> str:
    """A digest, because people do type their password where the name goes."""
    return digest_of(f"name {name}")


@dataclass(slots=True)
class Attempt(Request[None]):
    """Counted before the password is checked, so that parallel guesses gain nothing."""

    name: str
    address: str

    @property
    def _address_key(self) -> str:
        return digest_of(f"address {self.address}")

    async def check(self, db: Connection) -> list[Attempts]:
        """The counts so far, if they allow one more."""
        now = real_time()
        allowed = {name_key(self.name): TRIES_A_NAME, self._address_key: TRIES_AN_ADDRESS}
        found = await attempts.find(db, list(allowed), now)
        if ends := [each.expires_at for key, each in found.items() if each.tries >= allowed[key]]:
            minutes = ceil((max(ends) - now) / MINUTE)
            raise Throttled("throttled", f"too many attempts; try again in {minutes} min")
        return [found.get(key) or Attempts(key, 0, now + WINDOW) for key in allowed]

    async def apply(self, batch: Batch) -> None:
        await users.lock_access(batch.db)
        for counted in await self.check(batch.db):
            await attempts.put(batch.db, counted._replace(tries=counted.tries + 1))
        await attempts.prune(batch.db, real_time())

    async def forgive(self, db: Connection) -> None:
        """The password was right. The address's wrong guesses at other names still count."""
        await attempts.forget(db, name_key(self.name))
        await attempts.take_one_back(db, self._address_key)
