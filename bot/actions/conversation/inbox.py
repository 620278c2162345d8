"""The staff's inbox: stores texts that need a person, and sends the staff's answers."""

from dataclasses import dataclass
from unicodedata import normalize

from bot.actions.fields import plain_text
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.instants import MINUTE
from storage.engine.database import Connection
from storage.tables.conversation import inbox
from storage.tables.conversation.inbox import Item, NewItem, Why

MOST_OPEN_A_SENDER = 50  # the newest; a machine in a loop must not fill the table
LONGEST_TEXT = 1600
LONGEST_ANSWER = 600
_REPEAT = MINUTE


class _Arrivals(BatchBuffer):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.items: list[NewItem] = []

    async def save(self) -> None:
        if items := self.items:
            db, self.items = self.batch.db, []
            await inbox.append(db, items)
            waiting = await inbox.open_by_sender(db, {item.sender for item in items})
            for sender, count in waiting.items():
                if count > MOST_OPEN_A_SENDER:
                    await inbox.drop_oldest_open(db, sender, count - MOST_OPEN_A_SENDER)


def note(batch: Batch, sender: str, text: str, why: Why) -> None:
    text = text[:LONGEST_TEXT].replace("\0", " ")  # PostgreSQL cannot store a NUL
    batch.buffer(_Arrivals).items.append(
        NewItem(sender, text, why, batch.now, batch.next_sequence())
    )


async def require_item(db: Connection, item_id: int) -> Item:
    if item := await inbox.find(db, item_id):
        return item
    raise NotFound("unknown_item", "the inbox has no such text")


@dataclass
class _OnItem(Request[None]):
    item: Item
    actor: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.item.sender)
        batch.wanted_lines.add(self.item.sender)


@dataclass
class Answer(_OnItem):
    text: str

    async def apply(self, batch: Batch) -> None:
        item, text = await require_item(batch.db, self.item.id), _sendable(self.text)
        if await inbox.has_changed_hands(batch.db, item):
            raise Refused("changed_hands", "the number may have another holder by now")
        if item.answer == text and batch.now - (item.answered_at or 0) < _REPEAT:
            return
        batch.say(item.sender, text, "answer", asked=item.text)
        await inbox.answer(batch.db, item.id, text, batch.now, self.actor)
        batch.audit(self.actor, "inbox.answer", item.sender)


@dataclass
class Mark(_OnItem):
    done: bool

    async def apply(self, batch: Batch) -> None:
        item = await require_item(batch.db, self.item.id)
        if self.done != (item.done_at is not None):
            at, actor = (batch.now, self.actor) if self.done else (None, None)
            await inbox.mark(batch.db, item.id, at, actor)
            batch.audit(self.actor, "inbox.done" if self.done else "inbox.reopen", item.sender)


def _sendable(typed: str) -> str:
    try:
        # Composed, because a pasted "ä" in two code points would force UCS-2.
        text = normalize("NFC", plain_text(typed.replace("\r\n", "\n"))).strip()
    except ValueError:
        text = ""
    if not 0 < len(text) <= LONGEST_ANSWER:
        raise Refused("bad_answer", f"write an answer of up to {LONGEST_ANSWER} plain characters")
    return text
