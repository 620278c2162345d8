"""Shows an operator what a change would do, and makes it only if it still does the same."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any, NamedTuple

from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.limits.account import Account, Event, Refused
from bot.limits.consequences import Consequence, compare
from storage.engine.database import Connection
from storage.records import Line, Past
from storage.tables.events import events
from storage.tables.events.events import StoredEvent
from storage.tables.lines import followers
from storage.tables.lines.number_assignments import LATEST
from storage.tables.outbox.texts import NewText
from storage.tables.staff import audit
from storage.tables.staff.audit import AuditEntry

_ATTEMPTS = 3
_ENTRIES_READ = 50
# These are about a line, but leave it as it was.
_NO_CHANGE = ("line.export", "inbox.", "broadcast.", "notice.undelivered")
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
    last_change: int  # the sequence of the newest change that anyone had made to the line
    owned_lines: int = 0  # how many others it owned. `events` has those of the first slice only

    @property
    def consequence(self) -> Consequence:
        return compare(self.before, self.after, self.events)

    @property
    def lines_losing_owner(self) -> int:
        loses = any(e.type == "owner.changed" and e.data["owner"] is None for e in self.events)
        return self.owned_lines if loses else 0

    @property
    def changes_anything(self) -> bool:
        return bool(self.events) or self.before.line != self.after.line

    @property
    def fingerprint(self) -> str:
        """Differs when anyone has changed the line, or when the outcome is no longer the same.

        It covers every field of the line, so a new field needs nothing here. Only the figures that
        usage moves are left out, so that a busy line can be changed at all.
        """
        events = [(e.type, e.line.msisdn, *map(e.data.get, _DECISIVE)) for e in self.events]
        covered = (without_spend(self.before.line), *self.consequence, events)
        return f"{self.last_change}-{sha256(repr(covered).encode()).hexdigest()[:32]}"


def without_spend(line: Line) -> Line:
    # Ordinary usage creates a cap's meter, which must not look like a change to the line. So a
    # meter is kept here only if it has a stop or a CONTINUE.
    meters = (
        m._replace(spent_micros=0, consents=()) for m in line.caps.meters if m.stop or m.answered
    )
    return replace(
        line,
        spent_micros=0,
        breakdown=None,
        carried_micros=0,
        deferred_micros=0,
        early_micros=0,
        alerted_percent=0,
        past=Past(),
        caps=line.caps._replace(meters=tuple(meters), due_at=None),
    )


class RecentChanges(NamedTuple):
    """Newest first. Staff and the API leave audit entries; a subscriber leaves only events."""

    entries: list[AuditEntry]
    events: list[StoredEvent]

    @property
    def last_sequence(self) -> int:
        return max([0, *(e.sequence for e in self.entries), *(e.sequence for e in self.events)])


async def changes_after(db: Connection, msisdn: str, sequence: int) -> RecentChanges:
    """What anyone has done to the line after this sequence. What usage did is left out."""
    entries = await audit.latest(db, msisdn, LATEST, _ENTRIES_READ)
    logged = await events.of_line(db, msisdn, LATEST, _ENTRIES_READ)
    return RecentChanges(
        [e for e in entries if e.sequence > sequence and not e.action.startswith(_NO_CHANGE)],
        [
            e
            for e in logged
            if e.sequence > sequence and e.reason != "usage" and not e.type.startswith(_NO_CHANGE)
        ],
    )


def last_change_in(fingerprint: str) -> int | None:
    """The `last_change` of the review that had this fingerprint."""
    found = re.match("([0-9]{1,18})-", fingerprint)
    return int(found[1]) if found else None


async def review(ledger: Ledger, msisdn: str, change: Request[Any]) -> Review:
    """Dry-run the change. It raises the same refusal that the real change would."""
    return await ledger.dry_run(_Watched(msisdn, change))


async def make_if_as_shown(ledger: Ledger, msisdn: str, change: Request[Any], seen: str) -> Review:
    for _ in range(_ATTEMPTS):
        reviewed = await review(ledger, msisdn, change)
        if reviewed.fingerprint != seen:
            break
        with suppress(Outdated):  # usage arrived meanwhile; the outcome may be the same
            return await ledger.submit(_Watched(msisdn, change, reviewed))
    raise Outdated


@dataclass(slots=True)
class _Watched(Request[Review]):
    """Runs a change and reports its effect. With `only_after`, only if nothing changed since."""

    msisdn: str
    change: Request[Any]
    only_after: Review | None = None

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)
        self.change.declare(batch)

    async def apply(self, batch: Batch) -> Review:
        before = batch.account(self.msisdn, "").draft()
        last_change = (await changes_after(batch.db, self.msisdn, 0)).last_sequence
        shown = self.only_after
        if shown and (shown.before.line, shown.last_change) != (before.line, last_change):
            raise Outdated
        await batch.announce()  # so that a period that just closed is not counted as its effect
        first_event, first_text = len(batch.recorded_events), len(batch.queued)
        owned_lines = (await followers.count(batch.db, self.msisdn)).owned
        result = await self.change.apply(batch)
        await batch.announce()
        # After a change of number, or the end, only the result still has the line.
        line = result.line if isinstance(result, Account) else batch.lines[self.msisdn]
        after = Account(copy(line), before.rules, batch.now, "")
        return Review(
            before,
            after,
            batch.recorded_events[first_event:],
            batch.queued[first_text:],
            last_change,
            owned_lines,
        )
