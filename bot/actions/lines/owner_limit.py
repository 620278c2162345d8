"""Sets one limit for all of an owner's lines, each by its own plan's rules, a slice at a time."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from bot.actions.lines.care import ChangeLimit
from bot.actions.lines.confirming import WithConfirmation
from bot.actions.network.listing import matching
from bot.actions.numbers.handovers import finish_handovers
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Lane, NotFound, Request
from bot.limits.account import Account, Refused
from bot.limits.changes import change_limit
from bot.limits.consequences import Consequence, predict
from bot.values.messages import Message
from storage.records import Line
from storage.tables.lines.listing import Filter

_AT_A_TIME = 25  # each line is judged twice, and subscribers wait for the whole slice


class LimitOutcome(NamedTuple):
    """What the limit does to one line. It has either a consequence or a refusal."""

    line: Line  # as it was
    consequence: Consequence | None = None
    refusal: Refused | None = None

    @property
    def changes(self) -> bool:
        will = self.consequence
        return will is not None and (will.effect != "unchanged" or will.needs_confirmation)


def _outcome(account: Account, limit_micros: int) -> LimitOutcome:
    line = account.draft().line
    try:
        return LimitOutcome(
            line, predict(account, partial(change_limit, limit_micros=limit_micros))
        )
    except Refused as refusal:
        return LimitOutcome(line, refusal=refusal.with_traceback(None))


async def _served_lines(ledger: Ledger, owner: str) -> AsyncIterator[Account]:
    """The owner's lines that have a service, their own included if it owns itself."""
    await finish_handovers(ledger)
    owns_a_line = False
    async for account in matching(ledger, Filter(owner=owner)):
        owns_a_line = True
        await asyncio.sleep(0)  # a subscriber's request takes many turns of the event loop
        if account.line.active:
            yield account
    if not owns_a_line:
        raise NotFound("unknown_number", Message("this number owns no line"))


async def foresee_limit(
    ledger: Ledger, owner: str, limit_micros: int
) -> AsyncIterator[LimitOutcome]:
    """This only reads, so it holds up no other request."""
    async for account in _served_lines(ledger, owner):
        yield _outcome(account, limit_micros)


async def set_limit(
    ledger: Ledger, owner: str, limit_micros: int, actor: str, *, notify: bool = False
) -> AsyncIterator[LimitOutcome]:
    """Safe to repeat after an interruption: a line that has the limit is left alone."""
    request = partial(_SetLimits, owner, limit_micros, actor, notify)
    numbers: list[str] = []
    async for account in _served_lines(ledger, owner):
        numbers.append(account.line.msisdn)
        if len(numbers) == _AT_A_TIME:
            for outcome in await ledger.submit(request(numbers)):
                yield outcome
            numbers = []
    for outcome in await ledger.submit(request(numbers)):
        yield outcome


@dataclass(slots=True)
class _SetLimits(Request[list[LimitOutcome]]):
    owner: str
    limit_micros: int
    actor: str
    notify: bool
    numbers: Sequence[str]

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.numbers)

    async def apply(self, batch: Batch) -> list[LimitOutcome]:
        outcomes = []
        for msisdn in self.numbers:
            account = batch.find(msisdn, self.actor)
            if account and account.line.active and account.line.owner_number == self.owner:
                outcomes.append(outcome := _outcome(account, self.limit_micros))
                if outcome.changes:
                    change = ChangeLimit(msisdn, self.actor, self.limit_micros)
                    await (WithConfirmation(msisdn, change) if self.notify else change).apply(batch)
        return outcomes
