"""Handles each step of a USSD dialogue, from an SMPP or an HTTP gateway, and stores its state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from bot.actions.conversation.family import Family, FamilySizes
from bot.actions.conversation.ussd_menus import CallersMenus
from bot.dialogue.menus import MenuPosition, Screen, pre_entered
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.request import Request
from bot.sms.messages import NO_BIND, BindContext
from bot.values.instants import SECOND
from storage.tables.conversation import memory
from storage.tables.conversation.memory import Dialogue

DIALOGUE_WAIT = 180 * SECOND
MAX_OPEN_DIALOGUES = 10_000
# When a gateway sends only the latest input, only the time tells a retry from a new choice.
REPEAT_WITHIN = SECOND

_STORED = TypeAdapter(MenuPosition)


class UssdReply(NamedTuple):
    """The screen to send to the gateway. `final` ends the dialogue."""

    text: str
    final: bool
    is_phase_1: bool = False  # USSD phase 1: dialled with op 0, and so closed with op 16


class _OpenDialogueCount(BatchBuffer):
    """Limits the open dialogues. Counts them once for a batch, then adds one for each dial."""

    _open: int | None = None

    async def admit(self) -> bool:
        if self._open is None:
            self._open = await memory.open_dialogues(self.batch.db, self.batch.now)
        self._open += 1
        return self._open <= MAX_OPEN_DIALOGUES


@dataclass(slots=True)
class _UssdRequest(Request[UssdReply]):
    """What SMPP and HTTP steps share: moving in the menus and running the chosen command."""

    sender: str
    session: str
    text: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.sender)
        batch.wanted_lines.add(self.sender)
        batch.buffer(FamilySizes)

    async def _dial(self, batch: Batch, choices: Sequence[str]) -> Screen:
        if not await batch.buffer(_OpenDialogueCount).admit():
            return self._ending(batch, "menu.busy")
        return await CallersMenus(Family(batch, self.sender)).dial(choices)

    async def _answer(self, batch: Batch, dialogue: Dialogue | None, choice: str) -> Screen:
        if dialogue is None or dialogue.place is None or dialogue.expires_at <= batch.now:
            return self._ending(batch, "menu.lapsed")
        menus = CallersMenus(Family(batch, self.sender))
        return await menus.answer(_STORED.validate_json(dialogue.place), choice)

    def _ending(self, batch: Batch, key: str) -> Screen:
        line = batch.lines.get(self.sender)
        return Screen(batch.context.words.writer(line.language if line else None).say(key))

    def _after(self, batch: Batch, session: str, screen: Screen, heard: str) -> Dialogue:
        place = _STORED.dump_json(screen.place).decode() if screen.place else None
        expires_at = batch.now + DIALOGUE_WAIT
        return Dialogue(
            self.sender, session, place, heard, screen.text, expires_at, batch.next_sequence()
        )


def _reply_of(dialogue: Dialogue) -> UssdReply:
    return UssdReply(dialogue.screen, dialogue.place is None, bool(dialogue.is_phase_1))


async def _keep(batch: Batch, dialogue: Dialogue) -> UssdReply:
    await memory.put_dialogue(batch.db, dialogue)
    return _reply_of(dialogue)


@dataclass(slots=True)
class UssdStep(_UssdRequest):
    """A step over SMPP, where the gateway says if it is a dial, an answer or an abort.

    The reply to an abort is not sent.
    """

    step: Literal["dial", "answer", "abort"]
    sequence: int = 0
    bind_context: BindContext = NO_BIND
    is_early: bool = False  # it came before the gateway had taken the latest screen
    is_phase_1: bool = False

    async def apply(self, batch: Batch) -> UssdReply:
        session, heard = f"smpp:{self.session}", str(self.sequence)
        is_numbered, is_phase_1 = False, self.is_phase_1
        if self.step == "dial":
            choices = pre_entered(self.text, batch.context.settings.ussd_code)
            screen = await self._dial(batch, choices)
        elif self.step == "answer":
            heard = f"{self.sequence} {self.text!r}"
            if dialogue := await memory.dialogue(batch.db, self.sender, session):
                if dialogue.heard == heard and (again := self._if_redelivered(batch, dialogue)):
                    return await _keep(batch, again)
                has_moved = dialogue.heard.partition(" ")[0] != str(self.sequence)
                is_numbered = bool(dialogue.is_numbered) or has_moved
                is_phase_1 = bool(dialogue.is_phase_1)
            screen = await self._answer(batch, dialogue, self.text)
        else:
            screen = Screen("")
        latest = self._after(batch, session, screen, heard)._replace(
            bind_id=self.bind_context.bind_id, is_numbered=is_numbered, is_phase_1=is_phase_1
        )
        return await _keep(batch, latest)

    def _if_redelivered(self, batch: Batch, dialogue: Dialogue) -> Dialogue | None:
        """The dialogue, if an answer that equals the last one is a redelivery.

        None if it is the same choice made again, in the next menu.
        """
        if dialogue.expires_at <= batch.now:
            return None
        if not self.bind_context.follows(dialogue.bind_id):
            return dialogue._replace(bind_id=self.bind_context.bind_to_follow(dialogue.bind_id))
        return dialogue if dialogue.is_numbered or self.is_early or not dialogue.place else None


@dataclass(slots=True)
class UssdCallback(_UssdRequest):
    """A step over HTTP. `text` holds all inputs so far, joined by stars, or only the latest."""

    service_code: str

    async def apply(self, batch: Batch) -> UssdReply:
        session = f"http:{self.session}"
        dialogue = await memory.dialogue(batch.db, self.sender, session)
        if batch.context.settings.ussd_http_input == "latest":
            outcome = await self._take_latest(batch, dialogue)
        else:
            outcome = await self._take_all(batch, dialogue)
        if isinstance(outcome, Dialogue):  # a repeat
            return _reply_of(outcome)
        return await _keep(batch, self._after(batch, session, outcome, self.text))

    async def _take_all(self, batch: Batch, dialogue: Dialogue | None) -> Screen | Dialogue:
        if dialogue is None or self._starts_over(dialogue, batch):
            return await self._open(batch)
        # People can type a star, so the new input is what follows the old ones.
        before = f"{dialogue.heard}*" if dialogue.heard else ""
        if self.text == dialogue.heard or not self.text.startswith(before):
            return dialogue
        return await self._answer(batch, dialogue, self.text.removeprefix(before))

    async def _take_latest(self, batch: Batch, dialogue: Dialogue | None) -> Screen | Dialogue:
        if dialogue is None:
            return await self._open(batch)
        if self.text == dialogue.heard and batch.last_sequence - dialogue.sequence < REPEAT_WITHIN:
            return dialogue
        is_over = dialogue.place is None or dialogue.expires_at <= batch.now
        if self._is_dial_string(batch) or (is_over and not self.text):
            return await self._open(batch)
        return await self._answer(batch, dialogue, self.text)

    async def _open(self, batch: Batch) -> Screen:
        code = batch.context.settings.ussd_code
        if self._is_dial_string(batch):
            return await self._dial(batch, pre_entered(self.text, code))
        choices = self.text.split("*") if self.text else pre_entered(self.service_code, code)
        return await self._dial(batch, choices)

    def _is_dial_string(self, batch: Batch) -> bool:
        """Some gateways give what was dialled as the first input."""
        code = batch.context.settings.ussd_code
        return self.text == code or bool(pre_entered(self.text, code))

    def _starts_over(self, dialogue: Dialogue, batch: Batch) -> bool:
        """Whether the gateway has reused a finished dialogue's id for a new dialogue."""
        ended = dialogue.place is None and bool(dialogue.heard)
        return not self.text and (ended or dialogue.expires_at <= batch.now)
