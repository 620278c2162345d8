"""Remembers the bot's last question or menu to each number, so that the next text can answer it."""

from dataclasses import dataclass
from typing import NamedTuple

from pydantic import TypeAdapter

from bot.dialogue.commands import Command, Prompt
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import SLICE, Lane, Request
from bot.values.instants import DAY, HOUR, MINUTE
from storage.tables.conversation import conversations, memory
from storage.tables.conversation.memory import Confirmation

MEMORY = 10 * MINUTE
# Longer than any gateway's session, so that a late callback is never taken for a new dial.
_DIALOGUE_MEMORY = HOUR
_QUESTION_MEMORY = DAY  # how long a late yes is told that it came too late


@dataclass(frozen=True)
class Offer:
    """A list that the bot sent, such as the menu or the limits, with its language and line."""

    prompt: Prompt
    language: str | None
    number: str | None
    lines: tuple[str, ...] = ()  # the choices of the question "Which line?"
    command: Command | None = None  # to run on the line that is chosen


_STORED: TypeAdapter[Command | Offer] = TypeAdapter(Command | Offer)


class Recalled(NamedTuple):
    """What the bot last said to a number, if a text can still answer it."""

    question: Command | None = None  # what a yes would run
    offer: Offer | None = None
    is_too_late: bool = False  # there was a question, but it has expired

    @property
    def was_a_question(self) -> bool:
        return self.question is not None or self.is_too_late


class Memory(BatchBuffer):
    """The bot's open questions and lists.

    Nearly every incoming text closes its sender's, so a batch deletes them all in one statement.
    """

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._forgotten: set[str] = set()

    async def recall(self, sender: str) -> Recalled:
        if sender in self._forgotten:
            return Recalled()
        last = await memory.confirmation(self.batch.db, sender)
        if last is None:
            return Recalled()
        said = _STORED.validate_json(last.command)
        if last.expires_at <= self.batch.now:
            return Recalled(is_too_late=isinstance(said, Command))
        return Recalled(question=said) if isinstance(said, Command) else Recalled(offer=said)

    async def keep(self, sender: str, msisdn: str, said: Command | Offer) -> None:
        self._forgotten.discard(sender)
        stored, until = _STORED.dump_json(said).decode(), self.batch.now + MEMORY
        await memory.put_confirmation(self.batch.db, Confirmation(sender, msisdn, stored, until))

    def forget(self, sender: str) -> None:
        self._forgotten.add(sender)

    async def save(self) -> None:
        if senders := self._forgotten:
            self._forgotten = set()
            await memory.drop_confirmation(self.batch.db, *senders)


class PruneMemory(Request[bool]):
    """Deletes some expired questions, USSD dialogues and SMS parts.

    Returns whether more may be left. This only saves space: an expired row is ignored even before
    it is deleted.
    """

    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> bool:
        sequence_before = batch.last_sequence - _DIALOGUE_MEMORY
        lapsed_before = batch.now - _QUESTION_MEMORY
        await conversations.remove_viewers(batch.db, batch.last_sequence - MINUTE)
        gone = await memory.prune(batch.db, batch.now, lapsed_before, sequence_before, SLICE)
        return gone >= SLICE
