"""Conversations with staff: stores subscribers' texts, and lets staff answer and close.

    a text that needs a person ──> waiting ──staff write──> answered ──a day passes──> closed
                                      ^──── the subscriber writes ────┘

Staff may write or close in any state. For a day after their last text the conversation is open:
the subscriber's texts are then meant for them, and sms.py keeps the bot from acting on those.
"""

from dataclasses import dataclass
from unicodedata import normalize

from bot.actions.conversation.memory import Memory
from bot.actions.conversation.threads import holder_ranges
from bot.actions.fields import plain_text
from bot.actions.idempotency import is_repeat
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.instants import DAY
from bot.values.messages import Message
from storage.tables.conversation import conversations, inbox
from storage.tables.conversation.conversations import Conversation, Viewer
from storage.tables.conversation.inbox import Received, Why
from storage.tables.lines.number_assignments import LATEST, SequenceRange

OPEN_FOR = DAY
LONGEST_TEXT = 1600
LONGEST_ANSWER = 600
# A machine in a loop must not fill the table, so only a sender's newest unanswered texts are kept.
MOST_WAITING, MOST_WAITING_WHEN_OPEN = 50, 1000


class Inbox(BatchBuffer):
    """Finds the batch's open conversations in one query, and stores its texts for staff at once."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.maybe_open: set[str] = set()
        self.transferred: set[str] = set()
        self._received: list[Received] = []

    async def load(self) -> None:
        batch = self.batch
        self.maybe_open |= await conversations.open_among(batch.db, batch.wanted_senders, batch.now)

    async def is_open(self, number: str) -> bool:
        # Asked again, because an earlier request of this batch may have closed it.
        return number in self.maybe_open and bool(
            await conversations.open_among(self.batch.db, [number], self.batch.now)
        )

    def add(self, sender: str, text: str, why: Why) -> None:
        text = text[:LONGEST_TEXT].replace("\0", " ")  # PostgreSQL cannot store a NUL
        self._received.append(
            Received(sender, text, why, self.batch.now, self.batch.next_sequence())
        )

    async def save(self) -> None:
        if not self._received:
            return
        db, now, received, self._received = self.batch.db, self.batch.now, self._received, []
        await inbox.append(db, received)
        changed = await conversations.find(db, {each.sender for each in received}, now)
        for each in received:
            before = changed.get(each.sender) or Conversation(each.sender, "closed", 0, now)
            after = _waiting(before, now, each.sequence)
            changed[each.sender] = after._replace(
                last_at=now, waiting_texts=after.waiting_texts + 1
            )
        for sender, conversation in changed.items():
            most = MOST_WAITING_WHEN_OPEN if conversation.open_until else MOST_WAITING
            if conversation.waiting_texts > most:
                await inbox.drop_oldest_waiting(db, sender, conversation.waiting_texts - most)
                changed[sender] = conversation._replace(waiting_texts=most)
        await conversations.put(db, list(changed.values()))


async def forget_holder(batch: Batch, msisdn: str) -> None:
    """After a change of owner. The earlier texts are kept, but are in no conversation."""
    await batch.flush()
    await conversations.remove(batch.db, msisdn)
    batch.buffer(Inbox).transferred.add(msisdn)


def _waiting(conversation: Conversation, now: int, sequence: int) -> Conversation:
    """The conversation, put last in the staff's queue unless it is already waiting there."""
    if conversation.waiting_since is not None:
        return conversation
    return conversation._replace(
        state="waiting", position=sequence, waiting_since=now, closed_by=None
    )


def _newest_first(sequence: int) -> int:
    """The position of a conversation that does not wait. It comes after all those that do."""
    return LATEST - sequence


def sendable(typed: str) -> str:
    """The staff's text as it will be sent. Raises ValueError if it cannot be."""
    # Composed, because a pasted "ä" in two code points would force UCS-2.
    text = normalize("NFC", plain_text(typed.replace("\r\n", "\n"))).strip()
    if not 0 < len(text) <= LONGEST_ANSWER:
        raise ValueError(Message("write from 1 to {count} characters", count=LONGEST_ANSWER))
    return text


def unknown_conversation() -> NotFound:
    return NotFound("unknown_conversation", Message("there is no conversation with this number"))


@dataclass
class _StaffRequest(Request[None]):
    msisdn: str
    actor: str
    seen: int | None = None  # `Thread.seen` of the page that staff were looking at

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.msisdn)
        batch.wanted_lines.add(self.msisdn)

    async def _read(self, batch: Batch) -> tuple[Conversation | None, list[SequenceRange]]:
        await batch.flush()
        ranges = await holder_ranges(batch.db, self.msisdn, batch.lines.get(self.msisdn))
        # The audit log is written when the batch ends, so it lacks a transfer in this batch.
        was_transferred = self.msisdn in batch.buffer(Inbox).transferred
        if self.seen is not None and (was_transferred or ranges[-1].after > self.seen):
            raise Refused("changed_hands", "the number may have another holder by now")
        return (await conversations.find(batch.db, [self.msisdn], batch.now)).get(
            self.msisdn
        ), ranges


@dataclass
class SendStaffText(_StaffRequest):
    """Sends a text from staff, which opens the conversation."""

    text: str = ""
    key: str | None = None  # with the same key, a repeat sends nothing

    async def apply(self, batch: Batch) -> None:
        try:
            text = sendable(self.text)
        except ValueError as error:
            raise Refused("bad_answer", str(error)) from None
        db, msisdn, now = batch.db, self.msisdn, batch.now
        _, ranges = await self._read(batch)
        if await is_repeat(batch, self.key, "message", msisdn, text):
            return
        batch.buffer(Memory).forget(msisdn)  # the next yes answers staff, and not the bot
        batch.say(msisdn, text, "answer")
        sequence = batch.last_sequence
        await batch.save_texts()
        text_id = await inbox.add_staff_text(db, msisdn, self.actor, text, now, sequence)
        for span in ranges:
            await inbox.mark_answered(db, span, text, now, self.actor)
        answered = Conversation(msisdn, "answered", _newest_first(sequence), now)
        await conversations.put(
            db, [answered._replace(open_until=now + OPEN_FOR, answer_id=text_id)]
        )
        batch.buffer(Inbox).maybe_open.add(msisdn)
        batch.audit(self.actor, "inbox.answer", msisdn)


@dataclass
class CloseConversation(_StaffRequest):
    """Takes it out of the queue, and gives the number back to the bot."""

    async def apply(self, batch: Batch) -> None:
        conversation, ranges = await self._read(batch)
        if conversation is None:
            raise unknown_conversation()
        if conversation.state == "closed":
            return
        newest = await inbox.received(batch.db, ranges[-1], 1)
        if self.seen is not None and newest and newest[0].sequence > self.seen:
            raise Refused("new_text", Message("a new text has come, so read it before closing"))
        for span in ranges:
            await inbox.mark_done(batch.db, span, batch.now, self.actor)
        position = _newest_first(batch.next_sequence())
        closed = Conversation(self.msisdn, "closed", position, conversation.last_at)
        await conversations.put(batch.db, [closed._replace(closed_by=self.actor)])
        batch.audit(self.actor, "inbox.done", self.msisdn)


@dataclass
class ReopenConversation(_StaffRequest):
    """Puts a closed one back in the queue. The bot goes on answering until staff write."""

    async def apply(self, batch: Batch) -> None:
        conversation, _ = await self._read(batch)
        if conversation is None:
            raise unknown_conversation()
        if conversation.state == "closed":
            waiting = _waiting(conversation, batch.now, batch.next_sequence())
            await conversations.put(batch.db, [waiting])
            batch.audit(self.actor, "inbox.reopen", self.msisdn)


@dataclass
class NoteViewer(Request[None]):
    """Notes that someone has the conversation open, so that two agents do not both answer."""

    msisdn: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        await conversations.put_viewer(
            batch.db, self.msisdn, Viewer(self.actor, batch.last_sequence)
        )
