"""A subscriber's text: who is asking about which line, and what waits for a yes."""

from dataclasses import dataclass

from pydantic import TypeAdapter

from bot.actions.conversation.guard import LoopGuard
from bot.actions.conversation.running import OWNER, SUBSCRIBER, run_command, tell_line
from bot.dialogue.commands import Command
from bot.dialogue.responses import Response, respond_to_marketing
from bot.dialogue.wording.words import Voice
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.values.instants import MINUTE
from storage.tables.conversation import conversations
from storage.tables.conversation.conversations import Confirmation
from storage.tables.lines import lines
from storage.tables.outbox.texts import Kind

CONFIRMATION_WAIT = 10 * MINUTE

_STORED = TypeAdapter(Command)


@dataclass(slots=True)
class ReceiveText(Request[None]):
    """Past the loop guard a command goes unanswered, but still acts: it has been acknowledged."""

    sender: str
    text: str
    bind_id: str = ""

    def declare(self, batch: Batch) -> None:
        declare_sender(batch, self.sender)
        command = batch.context.parser.parse(self.text)
        if command and command.number:
            batch.wanted_lines.add(command.number)

    async def apply(self, batch: Batch) -> None:
        command = batch.context.parser.parse(self.text)
        if command is None:
            voice = await self._plain_voice(batch, None)
            self._reply(batch, voice.say("unclear", "help", "care"), "unrecognised")
        elif command.action == "help":
            voice = await self._plain_voice(batch, command.language)
            self._reply(batch, voice.say("help", "care"))
        elif command.action == "care":
            voice = await self._plain_voice(batch, command.language)
            self._reply(batch, voice.say("only_limits", "ask_care"))
        elif command.action in ("yes", "no"):
            await self._settle(batch, command)
        else:
            await self._run(batch, command)

    async def _settle(self, batch: Batch, answer: Command) -> None:
        waiting = await conversations.confirmation(batch.db, self.sender, batch.now)
        if waiting is None:
            voice = await self._plain_voice(batch, answer.language)
            kind: Kind = "reply" if answer.sure else "unrecognised"
            self._reply(batch, voice.say("nothing_to_confirm"), kind)
            return
        await conversations.drop_confirmation(batch.db, self.sender)
        command = _STORED.validate_json(waiting.command)._replace(language=answer.language)
        if answer.action == "no":  # declining is harmless, so "ei kiitos" will do
            self._reply(batch, (await self._plain_voice(batch, answer.language)).say("declined"))
        elif answer.sure and command.yes_bind_id in (None, self.bind_id):
            await self._run(batch, command._replace(yes_bind_id=self.bind_id))
        else:  # on another bind it may be the very yes that made us ask again, redelivered
            await self._run(batch, command.unconfirmed())

    async def _run(self, batch: Batch, command: Command) -> None:
        if command.changes:  # a later yes must not confirm an earlier wish
            await conversations.drop_confirmation(batch.db, self.sender)
        if command.action in ("stop", "start"):
            await self._answer(batch, await self._set_marketing(batch, command), self.sender)
            return
        msisdn = command.number or self.sender
        for_owner = msisdn != self.sender
        if for_owner:
            await batch.lines.load([msisdn])  # unless a stored text named it, it is loaded already
        account = batch.find(msisdn, OWNER if for_owner else SUBSCRIBER)
        if account is None or (for_owner and account.line.owner != self.sender):
            self._reply(batch, await self._refusal(batch, command, for_owner))
            return
        line = account.line
        language = command.language or batch.lines.get(self.sender, line).language
        voice = batch.context.words.voice(language, line, for_owner=for_owner)
        response = await run_command(batch, voice, account, command)
        await self._answer(batch, response, msisdn)
        if for_owner:
            tell_line(batch, account, response, "by_owner")

    async def _set_marketing(self, batch: Batch, command: Command) -> Response:
        if command.sure:
            wanted = command.action == "start"
            await lines.set_opted_out(batch.db, self.sender, None if wanted else batch.now)
            if line := batch.lines.get(self.sender):
                line.marketing = wanted
            batch.audit(SUBSCRIBER, f"marketing.{command.action}", self.sender)
        return respond_to_marketing(await self._plain_voice(batch, command.language), command)

    async def _refusal(self, batch: Batch, command: Command, names_a_line: bool) -> str:
        voice = await self._plain_voice(batch, command.language)
        if names_a_line:  # tells nothing of that line: not its language, nor whether it exists
            return voice.say("refused.stranger", "care")
        if owned := await lines.owned_by(batch.db, self.sender, 1):
            return voice.say("name_the_line", number=batch.context.numbers.display(owned[0].msisdn))
        return voice.say("refused.no_line", "care")

    async def _plain_voice(self, batch: Batch, language: str | None) -> Voice:
        """For texts about no line. An owner without a subscription gets a line's language."""
        if language is None:
            own = batch.lines.get(self.sender)
            known = [own] if own else await lines.owned_by(batch.db, self.sender, 1)
            language = known[0].language if known else None
        return batch.context.words.voice(language)

    async def _answer(self, batch: Batch, response: Response, msisdn: str) -> None:
        if self._reply(batch, response.text, about=msisdn) and response.question:
            command = _STORED.dump_json(response.question).decode()
            waiting = Confirmation(self.sender, msisdn, command, batch.now + CONFIRMATION_WAIT)
            await conversations.put_confirmation(batch.db, waiting)

    def _reply(
        self, batch: Batch, body: str, kind: Kind = "reply", about: str | None = None
    ) -> bool:
        admitted = batch.sheet(LoopGuard).admit(self.sender, kind)
        if admitted:
            batch.say(self.sender, body, kind, about=about, asked=self.text)
        return admitted


def declare_sender(batch: Batch, sender: str) -> None:
    batch.wanted_senders.add(sender)
    batch.wanted_lines.add(sender)
    batch.sheet(LoopGuard)
