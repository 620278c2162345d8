"""A subscriber's text: who is asking about which line, and what the text answers."""

from dataclasses import dataclass, field, replace

from bot.actions.conversation import inbox
from bot.actions.conversation.guard import LoopGuard
from bot.actions.conversation.memory import Memory, Offer, Recalled
from bot.actions.conversation.owned_stops import advice_on_owned_stop
from bot.actions.conversation.redelivery import precedes_its_question
from bot.actions.conversation.running import OWNER, SUBSCRIBER, run_command, tell_line
from bot.dialogue.commands import Command
from bot.dialogue.reading.reading import Reading, Tally
from bot.dialogue.responses import Response, respond_to_marketing
from bot.dialogue.wording.answers import balance_and_menu
from bot.dialogue.wording.words import Voice
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.smpp.codec.messages import NO_ARRIVAL, Arrival
from storage.tables.lines import lines
from storage.tables.outbox.texts import Kind


@dataclass(slots=True)
class ReceiveText(Request[Tally]):
    """Past the loop guard a command goes unanswered, but still acts: it has been acknowledged."""

    sender: str
    text: str
    arrival: Arrival = NO_ARRIVAL
    texted: str | None = None  # one of our other numbers, which the reply then comes from
    _reading: Reading | None = field(default=None, init=False, repr=False)

    def declare(self, batch: Batch) -> None:
        declare_sender(batch, self.sender)
        command = self._read(batch).command
        if command and command.number:
            batch.wanted_lines.add(command.number)

    async def apply(self, batch: Batch) -> Tally:
        reading, memory, last = self._read(batch), batch.sheet(Memory), Recalled()
        is_an_answer = reading.command and reading.command.action in ("yes", "no")
        if is_an_answer or reading.after or reading.way == "unclear":
            last = await memory.recall(self.sender)
            if last.question:
                reading = reading.following("question", last.question.language)
            elif offer := last.offer:
                reading = reading.following(offer.prompt, offer.language, offer.number)
        if command := reading.command:
            memory.forget(self.sender)  # a later yes must not confirm an earlier wish
            await self._obey(batch, command, last, is_guessed=reading.way == "question")
        elif reading.way == "unclear":
            if not last.offer:  # which still stands if the guard withholds the menu
                memory.forget(self.sender)
            inbox.note(batch, self.sender, self.text, "not_understood")
            await self._offer_menu(batch, reading.language)
        return reading.tally

    def _read(self, batch: Batch) -> Reading:
        self._reading = self._reading or batch.context.parser.read(self.text)
        return self._reading

    async def _obey(self, batch: Batch, command: Command, last: Recalled, is_guessed: bool) -> None:
        if command.action in ("yes", "no"):
            await self._settle(batch, command, last)
        elif command.action in ("help", "care"):
            keys = ("help", "care") if command.action == "help" else ("only_limits", "ask_care")
            voice = await self._plain_voice(batch, command.language)
            self._reply(batch, voice.say(*keys), "unrecognised" if is_guessed else "reply")
            if command.action == "care":
                inbox.note(batch, self.sender, self.text, "care")
        else:
            await self._run(batch, command)

    async def _offer_menu(self, batch: Batch, language: str | None) -> None:
        if account := batch.find(self.sender, SUBSCRIBER):
            voice = batch.context.words.voice(language or account.line.language, account.line)
            if self._reply(batch, balance_and_menu(voice, account), "unrecognised"):
                offer = Offer("menu", language, None)
                await batch.sheet(Memory).keep(self.sender, self.sender, offer)
        else:
            voice = await self._plain_voice(batch, language)
            if self._reply(batch, voice.say("unclear", "help", "care"), "unrecognised"):
                batch.sheet(Memory).forget(self.sender)

    async def _settle(self, batch: Batch, answer: Command, last: Recalled) -> None:
        if last.question is None:
            voice = await self._plain_voice(batch, answer.language)
            key = "too_late" if last.is_too_late else "nothing_to_confirm"
            self._reply(batch, voice.say(key), "reply" if answer.sure else "unrecognised")
            return
        command = last.question._replace(language=answer.language)
        if answer.action == "no":  # declining is harmless, so "ei kiitos" will do
            self._reply(batch, (await self._plain_voice(batch, answer.language)).say("declined"))
        elif answer.sure:
            await self._confirm(batch, command)
        else:
            await self._run(batch, command.unconfirmed())

    async def _confirm(self, batch: Batch, command: Command) -> None:
        """If a yes made us ask again, this may be the same one, and the question is put anew."""
        arrival, bind_id = self.arrival, command.yes_bind_id
        if bind_id and not arrival.follows(bind_id):
            bind_id = arrival.after_doubting(bind_id)
            await self._run(batch, command.unconfirmed()._replace(yes_bind_id=bind_id))
        elif bind_id is not None and await precedes_its_question(
            batch, self.sender, self.text, arrival
        ):
            # As the reply to no text, so that a real yes need only follow the first question.
            again = command.unconfirmed()._replace(yes_bind_id=bind_id)
            await replace(self, text="")._run(batch, again)
        else:
            await self._run(batch, command._replace(yes_bind_id=arrival.bind_id))

    async def _run(self, batch: Batch, command: Command) -> None:
        if command.action in ("stop", "start"):
            await self._answer(batch, command, await self._set_marketing(batch, command))
            return
        if command.action == "continue" and not command.number:
            advice = await advice_on_owned_stop(batch, self.sender, command.language)
            if advice:
                self._reply(batch, advice)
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
        await self._answer(batch, command, response)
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
        return voice.say("refused.no_line")

    async def _plain_voice(self, batch: Batch, language: str | None) -> Voice:
        """For texts about no line. An owner without a subscription gets a line's language."""
        if language is None:
            own = batch.lines.get(self.sender)
            known = [own] if own else await lines.owned_by(batch.db, self.sender, 1)
            language = known[0].language if known else None
        return batch.context.words.voice(language)

    async def _answer(self, batch: Batch, command: Command, response: Response) -> None:
        msisdn = command.number or self.sender
        offer = response.offers and Offer(response.offers, command.language, command.number)
        said = response.question or offer
        if self._reply(batch, response.text, about=msisdn) and said:
            await batch.sheet(Memory).keep(self.sender, msisdn, said)

    def _reply(
        self, batch: Batch, body: str, kind: Kind = "reply", about: str | None = None
    ) -> bool:
        admitted = batch.sheet(LoopGuard).admit(self.sender, kind)
        if admitted:
            batch.say(self.sender, body, kind, about=about, asked=self.text, source=self.texted)
        return admitted


def declare_sender(batch: Batch, sender: str) -> None:
    batch.wanted_senders.add(sender)
    batch.wanted_lines.add(sender)
    batch.sheet(LoopGuard)
