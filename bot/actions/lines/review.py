"""Shows an operator what a change would do, and makes it only if it still does the same."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple

from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.limits.account import Account, Event, Refused
from bot.limits.consequences import Consequence, compare
from storage.records import Line
from storage.tables.outbox.texts import NewText

_ATTEMPTS = 3
_DECISIVE = ("percent", "cap", "limit", "msisdn", "owner")  # of an event's data; never the spend


class Outdated(Refused):
    def __init__(self) -> None:
        super().__init__("outdated", "the line changed while you were looking")


class Review(NamedTuple):
    """What a change did in a dry run."""

    before: Account
    after: Account
    events: list[Event]  # also those of the lines that it owns
    texts: list[NewText]

    @property
    def consequence(self) -> Consequence:
        return compare(self.before, self.after, self.events)

    @property
    def changes_anything(self) -> bool:
        return bool(self.events) or self.before.line != self.after.line

    @property
    def fingerprint(self) -> str:
        """A digest of the outcome. New usage changes it only if it changes the outcome."""
        line = self.before.line
        events = [(e.type, e.line.msisdn, *map(e.data.get, _DECISIVE)) for e in self.events]
        whose = (line.held_sequence, line.owner_number, line.plan, line.activation, line.barred_at)
        return sha256(repr((*self.consequence, *whose, events)).encode()).hexdigest()[:32]


async def review(ledger: Ledger, msisdn: str, change: Request[Any]) -> Review:
    """Dry-run the change. It raises the same refusal that the real change would."""
    return await ledger.dry_run(_Watched(msisdn, change))


async def make_if_as_shown(ledger: Ledger, msisdn: str, change: Request[Any], seen: str) -> Review:
    for _ in range(_ATTEMPTS):
        reviewed = await review(ledger, msisdn, change)
        if reviewed.fingerprint != seen:
            break
        with suppress(Outdated):  # usage arrived meanwhile; the outcome may be the same
            return await ledger.submit(_Watched(msisdn, change, reviewed.before.line))
    raise Outdated


@dataclass(slots=True)
class _Watched(Request[Review]):
    """Runs a change and reports its effect. With `only_from`, only if the line is still that."""

    msisdn: str
    change: Request[Any]
    only_from: Line | None = None

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)
        self.change.declare(batch)

    async def apply(self, batch: Batch) -> Review:
        before = batch.account(self.msisdn, "").draft()
        if self.only_from not in (None, before.line):
            raise Outdated
        await batch.announce()  # so that a period that just closed is not counted as its effect
        first_event, first_text = len(batch.recorded_events), len(batch.queued)
        result = await self.change.apply(batch)
        await batch.announce()
        # After a change of number, or the end, only the result still has the line.
        line = result.line if isinstance(result, Account) else batch.lines[self.msisdn]
        after = Account(copy(line), before.rules, batch.now, "")
        return Review(before, after, batch.recorded_events[first_event:], batch.queued[first_text:])
