"""A change to a line that is made only if it still does what the operator was shown."""

from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from bot.actions.lines.care import LineChange
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.limits.consequence import Consequence, foresee


class Review(NamedTuple):
    consequence: Consequence
    fingerprint: str


def review(account: Account, change: LineChange) -> Review:
    """Raises the change's refusal, if there is one."""

    def try_out(draft: Account) -> None:
        change.change(draft)

    consequence, line = foresee(account, try_out), account.line
    facts = (*consequence, line.owner_number, line.plan, line.activation, line.barred_at)
    return Review(consequence, sha256(repr(facts).encode()).hexdigest()[:32])


@dataclass(slots=True)
class Reviewed(Request[Account]):
    change: LineChange
    fingerprint: str

    def declare(self, batch: Batch) -> None:
        self.change.declare(batch)

    async def apply(self, batch: Batch) -> Account:
        account = batch.account(self.change.msisdn, self.change.actor)
        if review(account, self.change).fingerprint != self.fingerprint:
            raise Refused("outdated", "the line changed while you were looking")
        return await self.change.apply(batch)
