"""The steps of a USSD dialogue, from an SMPP gateway or an HTTP one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from bot.actions.conversation.running import SUBSCRIBER, run_command, tell_line
from bot.dialogue.menus import Menus, Place, Screen, pre_entered
from bot.ledger.batch import Batch, Sheet
from bot.ledger.request import Request
from bot.values.instants import SECOND
from storage.tables.conversation import conversations
from storage.tables.conversation.conversations import Dialogue

DIALOGUE_WAIT = 180 * SECOND
MAX_OPEN_DIALOGUES = 10_000

_STORED = TypeAdapter(Place)


class Shown(NamedTuple):
    text: str
    final: bool


class _Openings(Sheet):
    """Counts the open dialogues once a batch, and takes each dial after that for one more."""

    _open: int | None = None

    async def admit(self) -> bool:
        if self._open is None:
            self._open = await conversations.open_dialogues(self.batch.db, self.batch.now)
        self._open += 1
        return self._open <= MAX_OPEN_DIALOGUES


@dataclass(slots=True)
class _Step(Request[Shown]):
    sender: str
    session: str
    text: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.sender)
        batch.wanted_lines.add(self.sender)

    async def _dial(self, batch: Batch, choices: Sequence[str]) -> Screen:
        if not await batch.sheet(_Openings).admit():
            return self._ending(batch, "menu.busy")
        return await self._move(batch, None, choices)

    async def _answer(self, batch: Batch, dialogue: Dialogue | None, choice: str) -> Screen:
        if dialogue is None or dialogue.place is None or dialogue.expires_at <= batch.now:
            return self._ending(batch, "menu.lapsed")
        return await self._move(batch, _STORED.validate_json(dialogue.place), [choice])

    async def _move(self, batch: Batch, place: Place | None, choices: Sequence[str]) -> Screen:
        account = batch.find(self.sender, SUBSCRIBER)
        if account is None:
            return self._ending(batch, "refused.no_line")
        context, line = batch.context, account.line
        septets = context.settings.ussd_screen_septets
        voice = context.words.voice(line.language, line, screen_septets=septets)
        menus = Menus(context.parser, voice, account)
        move = menus.dial(choices) if place is None else menus.answer(place, *choices)
        if isinstance(move, Screen):
            return move
        response = await run_command(batch, voice, account, move)
        if response.report:  # an OK to the text that reports it must not confirm an older wish
            await conversations.drop_confirmation(batch.db, self.sender)
        tell_line(batch, account, response)
        return menus.tell(response)

    def _ending(self, batch: Batch, key: str) -> Screen:
        line = batch.lines.get(self.sender)
        return Screen(batch.context.words.voice(line.language if line else None).say(key))

    async def _keep(self, batch: Batch, session: str, screen: Screen, heard: str = "") -> Shown:
        place = _STORED.dump_json(screen.place).decode() if screen.place else None
        expires_at = batch.now + DIALOGUE_WAIT
        latest = Dialogue(
            self.sender, session, place, heard, screen.text, expires_at, batch.stamp()
        )
        await conversations.put_dialogue(batch.db, latest)
        return Shown(screen.text, place is None)


@dataclass(slots=True)
class UssdStep(_Step):
    """Over SMPP, where a step says what it is. An abort's screen is for nobody."""

    step: Literal["dial", "answer", "abort"]
    sequence: int = 0

    async def apply(self, batch: Batch) -> Shown:
        session, heard = f"smpp:{self.session}", str(self.sequence)
        if self.step == "dial":
            choices = pre_entered(self.text, batch.context.settings.ussd_code)
            screen = await self._dial(batch, choices)
        elif self.step == "answer":
            dialogue = await conversations.dialogue(batch.db, self.sender, session)
            # Only where the sequence has moved does the same one again mean a redelivery.
            if dialogue and dialogue.heard != heard:
                heard = f"{self.sequence} {self.text!r}"
                if dialogue.heard == heard and dialogue.expires_at > batch.now:
                    return Shown(dialogue.screen, dialogue.place is None)
            screen = await self._answer(batch, dialogue, self.text)
        else:
            screen = Screen("")
        return await self._keep(batch, session, screen, heard)


@dataclass(slots=True)
class UssdCallback(_Step):
    """Over HTTP, where `text` holds every input so far, joined by stars."""

    service_code: str

    async def apply(self, batch: Batch) -> Shown:
        session = f"http:{self.session}"
        dialogue = await conversations.dialogue(batch.db, self.sender, session)
        if dialogue is None or self._starts_over(dialogue, batch):
            dialled = pre_entered(self.service_code, batch.context.settings.ussd_code)
            screen = await self._dial(batch, self.text.split("*") if self.text else dialled)
        else:
            # People can type a star, so the new input is what follows the old ones.
            before = f"{dialogue.heard}*" if dialogue.heard else ""
            if self.text == dialogue.heard or not self.text.startswith(before):
                return Shown(dialogue.screen, dialogue.place is None)  # a repeat
            screen = await self._answer(batch, dialogue, self.text.removeprefix(before))
        return await self._keep(batch, session, screen, self.text)

    def _starts_over(self, dialogue: Dialogue, batch: Batch) -> bool:
        """Whether the gateway has taken the id of a dialogue that is over for a new one."""
        ended = dialogue.place is None and bool(dialogue.heard)
        return not self.text and (ended or dialogue.expires_at <= batch.now)
