"""One transaction of the ledger: the lines that it has locked, and what it will write.

Requests change lines in memory, and add events, texts and audit entries to the batch. `close`
writes all of it with a few statements.
"""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeVar

from bot.dialogue.wording.names import Follower, for_sms
from bot.dialogue.wording.notices import notice
from bot.ledger.clock import business_time, real_time
from bot.ledger.context import Context
from bot.ledger.notice_subjects import subject_of
from bot.ledger.request import unknown_line
from bot.limits.account import Account, Event
from bot.limits.lifecycle.ownership import follow_handover
from bot.limits.period_end import catch_up
from bot.values.messages import to_stored
from storage.engine.database import Connection, Row
from storage.records import URGENT_TYPES, Handover, Instant, Line, name_key
from storage.tables import meta
from storage.tables.events import events
from storage.tables.lines import followers, handovers, lines
from storage.tables.outbox import texts
from storage.tables.outbox.texts import PRIORITY, Kind, NewText
from storage.tables.staff import audit

_LONGEST_QUOTE = 320


class BatchBuffer:
    """Data that the requests of one kind share in a batch, so that it is read and written once."""

    def __init__(self, batch: "Batch") -> None:
        self.batch = batch

    async def load(self) -> None:
        """Called once, when the declared senders and lines are locked."""

    async def save(self) -> None:
        """Write what has changed since the last call."""

    async def close(self) -> None:
        """Called once, after the last request."""


AnyBuffer = TypeVar("AnyBuffer", bound=BatchBuffer)


class Batch:
    """What a request works on.

    To avoid deadlocks, every transaction takes its locks in the same order: senders, lines, other
    rows, the event log.
    """

    now: Instant
    is_preview = False  # a preview's connection only reads; see bot/actions/loads/preview.py

    def __init__(self, db: Connection, context: Context, last_sequence: int) -> None:
        self.db = db
        self.context = context
        self.lines = lines.LockedLines(db)
        self.handovers: list[Handover] = []  # the unfinished ones, oldest first
        self.wanted_lines: set[str] = set()
        self.wanted_senders: set[str] = set()
        self.last_sequence = last_sequence
        self.queued: list[NewText] = []
        self.events: list[Event] = []  # decided, and not yet given a sequence
        self.recorded_events: list[Event] = []
        self.totals = Counter[str]()  # to add to the database's running counts
        self._texts_saved = 0
        self._unannounced: list[Event] = []
        self._event_rows: list[Row] = []
        self._audit: list[audit.AuditEntry] = []
        self._buffers: dict[type[BatchBuffer], Any] = {}

    def buffer(self, kind: type[AnyBuffer]) -> AnyBuffer:
        buffer: AnyBuffer | None = self._buffers.get(kind)
        if buffer is None:
            buffer = self._buffers[kind] = kind(self)
        return buffer

    async def open(self) -> None:
        if self.wanted_senders:
            await self.db.lock([int(number) for number in self.wanted_senders])
        await self.lines.load(self.wanted_lines)
        # Read the time after locking: another instance may just have changed these lines, and
        # a line's time must never run backwards.
        self.now = await business_time(self.db, self.context.settings)
        self.handovers = await handovers.unfinished(self.db)
        self.last_sequence = max(self.last_sequence, real_time(), self._last_handover)
        for buffer in list(self._buffers.values()):
            await buffer.load()

    def next_sequence(self) -> int:
        """A number that puts events, texts, records and audit entries in order across tables.

        It is the real time in microseconds, raised where needed so that no two are equal. So it
        also tells how old a row is.
        """
        self.last_sequence += 1
        return self.last_sequence

    def find(self, msisdn: str, actor: str) -> Account | None:
        """A locked line, with its ended periods closed. Whatever the rules do to it is saved."""
        line = self.lines.get(msisdn)
        if line is None:
            return None
        account = Account(line, self.context.rules, self.now, actor, self.events)
        for handover in self.handovers:  # first, so that no notice goes to a number's next holder
            follow_handover(account, handover)
        if line.period_end <= self.now or line.kept_bar_until is not None or line.caps.due_at:
            catch_up(account)
            self.record_events()
        return account

    def note_new_followers(self, line: Line) -> None:
        """Its owner or contacts were named just now, so no earlier handover is about them."""
        line.last_handover = max(line.last_handover, self._last_handover)

    @property
    def _last_handover(self) -> int:
        return self.handovers[-1].sequence if self.handovers else 0

    def account(self, msisdn: str, actor: str) -> Account:
        if account := self.find(msisdn, actor):
            return account
        raise unknown_line()

    def say(
        self,
        recipient: str,
        body: str,
        kind: Kind,
        *,
        about: str | None = None,
        asked: str | None = None,
        broadcast_id: int | None = None,
        tells: str | None = None,
        source: str | None = None,
    ) -> None:
        """Queue a text. `about` is the line it tells of; `asked` is what it answers.

        `tells` is a notice's stored `NoticeSubject`; `source` stands in for the short code.
        """
        if kind == "notice" and self.context.settings.shadow:
            return
        if asked:
            asked = asked[:_LONGEST_QUOTE].replace("\0", " ")  # PostgreSQL cannot store a NUL
        about = None if about == recipient else about
        self.queued.append(
            NewText(
                recipient,
                about,
                kind,
                PRIORITY[kind],
                body,
                asked,
                broadcast_id,
                self.now,
                self.next_sequence(),
                tells,
                source,
            )
        )

    def audit(self, actor: str, action: str, subject: str, detail: str = "") -> None:
        self._audit.append(
            audit.AuditEntry(
                self.now, actor, action, subject, to_stored(detail), self.next_sequence()
            )
        )

    def record_events(self) -> None:
        """Give the events decided so far their sequence numbers, and keep them for `close`."""
        for event in self.events:
            sequence = self.next_sequence()
            self._add_event_row(event, sequence, sequence)
        self.recorded_events += self.events
        self._unannounced += self.events
        self.events.clear()

    def record_event_of_ended_line(self, event: Event, ended: int) -> None:
        """It takes the sequence of the line's end, so the number's next holder never sees it."""
        self._add_event_row(event, ended, self.next_sequence())
        self.recorded_events.append(event)

    def _add_event_row(self, event: Event, sequence: int, post_at: int | None) -> None:
        if self.context.settings.shadow:
            event.data.update(quiet=True, shadow=True)
            post_at = None
        data = json.dumps(event.data, separators=(",", ":"))
        cause = (event.at, event.actor, event.reason)
        self._event_rows.append((event.type, event.line.msisdn, *cause, data, sequence, post_at))

    @property
    def has_unannounced_events(self) -> bool:
        return bool(self.events or self._unannounced)

    async def announce(self) -> None:
        """Queue the notices of the events decided so far, to their lines, owners and contacts."""
        self.record_events()
        words, decided, self._unannounced = self.context.words, self._unannounced, []
        told = [
            (event, body)
            for event in decided
            if not event.is_quiet
            and (
                (body := notice(words, event, event.line.language, for_owner=False))
                or event.type == "cap.resumed"  # after its user's CONTINUE, only the owner is told
            )
        ]
        languages = await self.languages(each for e, _ in told for each in e.line.followers)
        for event, body in told:
            line, tells = event.line, subject_of(event, self.context.rules).stored()
            if body:
                self.say(line.msisdn, body, "notice", tells=tells)
            for number in line.followers:
                language = languages.get(number, line.language)
                follower = await self.follower(number, line)
                if copy := notice(words, event, language, for_owner=True, follower=follower):
                    self.say(number, copy, "notice", about=line.msisdn, tells=tells)

    async def follower(self, number: str, line: Line) -> Follower:
        """The facts about this owner or contact that are needed to word a text to them."""
        can_use_name = False
        if line.name and for_sms(line.name) and self.context.parser.names.is_safe(line.name):
            namesakes = await followers.named(self.db, number, name_key(line.name), 2)
            can_use_name = set(namesakes) <= {line.msisdn}
        return Follower(number == line.owner, can_use_name)

    async def languages(self, numbers: Iterable[str]) -> dict[str, str]:
        """The language of each number that is a line."""
        wanted = set(numbers)
        stored = await lines.read(self.db, wanted) if wanted else {}
        known = stored | {number: self.lines[number] for number in wanted & self.lines.keys()}
        return {number: line.language for number, line in known.items()}

    async def save_texts(self) -> None:
        unsaved, self._texts_saved = self.queued[self._texts_saved :], len(self.queued)
        await texts.append(self.db, unsaved)

    async def flush(self) -> None:
        """Write what is pending, for a request whose own queries must see it."""
        await self.lines.save()
        for buffer in list(self._buffers.values()):
            await buffer.save()
        await self.save_texts()

    async def close(self) -> None:
        for buffer in list(self._buffers.values()):
            await buffer.close()
        await self.flush()
        await audit.append(self.db, self._audit)
        await meta.add_to_totals(self.db, self.totals)
        await events.append(self.db, self._event_rows, post=not self.context.settings.shadow)
        # Webhooks post bars first, or one could wait behind a million events of an import.
        # The rows are plain tuples for speed: the type is first, and the number second.
        if barring := [row[1] for row in self._event_rows if row[0].startswith(URGENT_TYPES)]:
            await events.move_to_front(self.db, barring, self.last_sequence)
        self._buffers.clear()  # they refer to this batch; cycles cause long GC pauses
