"""Handles one SMS from a subscriber: reads it, finds the line, runs the command and replies."""

from dataclasses import dataclass, field, replace

from bot.actions.conversation.consent import set_consent
from bot.actions.conversation.inbox import Inbox
from bot.actions.conversation.line_commands import OWNER, SUBSCRIBER, run_command, tell_line
from bot.actions.conversation.loop_guard import LoopGuard
from bot.actions.conversation.memory import Memory, Offer, Recalled
from bot.dialogue.commands import Command
from bot.dialogue.reading.result import ReadAs, Reading
from bot.dialogue.responses import Response, respond_to_marketing
from bot.dialogue.wording.answers import balance_and_menu, help_key
from bot.dialogue.wording.bars import unbar_advice
from bot.dialogue.wording.caps import stop_sentences
from bot.dialogue.wording.words import TextWriter
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.caps.status import continuable_caps
from bot.limits.period_end import catch_up
from bot.sms.messages import NO_BIND, BindContext
from storage.tables.conversation.inbox import Why
from storage.tables.lines import cap_stops, lines
from storage.tables.outbox import outbox
from storage.tables.outbox.texts import Kind

_MOST_LOOKED_AT = 50


@dataclass(slots=True)
class ReceiveText(Request[ReadAs]):
    """One incoming SMS. Returns how it was read, for the metrics.

    If the loop guard withholds the reply, the command still runs, because the SMS is acknowledged
    to the network and will not come again.
    """

    sender: str
    text: str
    bind_context: BindContext = NO_BIND
    texted: str | None = None  # one of our other numbers, which the reply then comes from
    _reading: Reading | None = field(default=None, init=False, repr=False)
    # For someone in distress. It is added to a reply that lacks customer service's number.
    _care_sentence: str = field(default="", init=False, repr=False)

    def declare(self, batch: Batch) -> None:
        declare_sender(batch, self.sender)
        command = self._read(batch).command
        if command and command.number:
            batch.wanted_lines.add(command.number)

    async def apply(self, batch: Batch) -> ReadAs:
        as_written, inbox = self._read(batch), batch.buffer(Inbox)
        reading, last = await self._in_context(batch, as_written)
        if await inbox.is_open(self.sender):
            inbox.add(self.sender, self.text, "conversation")
            answers_the_bot = reading is not as_written or (
                _is_yes_or_no(reading) and last.was_a_question
            )
            return await self._beside_staff(batch, reading, last, answers_the_bot)
        command = reading.command
        if reading.shows_distress:
            language = command.language if command else reading.language
            self._care_sentence = (await self._general_writer(batch, language)).say("care")
        if why := _why_for_staff(reading):
            inbox.add(self.sender, self.text, why)
        if reading.shows_distress and (command is None or command.action in ("help", "care")):
            await self._help_in_trouble(batch, language)
        elif command:
            await self._dispatch(batch, reading, command, last)
        elif reading.way in ("unclear", "greeting"):
            if not last.offer:  # an earlier list stays valid if the loop guard withholds the menu
                batch.buffer(Memory).forget(self.sender)
            await self._offer_menu(batch, reading)
        return reading.read_as

    def _read(self, batch: Batch) -> Reading:
        self._reading = self._reading or batch.context.parser.read(self.text)
        return self._reading

    async def _in_context(self, batch: Batch, reading: Reading) -> tuple[Reading, Recalled]:
        """What the text means after the bot's last question or list, and what that was."""
        if not (_is_yes_or_no(reading) or reading.after or reading.way in ("unclear", "greeting")):
            return reading, Recalled()
        last = await batch.buffer(Memory).recall(self.sender)
        answer = reading.after.get("question")
        if last.question:
            reading = reading.following("question", last.question.language)
        elif last.is_too_late and answer and answer.action == "yes" and answer.sure:
            reading = reading.following("question")
        elif offer := last.offer:
            reading = reading.following(offer.prompt, offer.language, offer.number)
        return reading, last

    async def _beside_staff(
        self, batch: Batch, reading: Reading, last: Recalled, answers_the_bot: bool
    ) -> ReadAs:
        """While staff are talking with the sender, the bot must not act on what is meant for them.

        A text from staff empties the bot's memory. So if it is not empty, the bot spoke last.
        """
        command = reading.command
        if command and (answers_the_bot or (reading.is_exact and not _is_yes_or_no(reading))):
            if command.limit_micros is not None:
                command = command.unconfirmed()
            await self._dispatch(batch, reading, command, last)
            return reading.read_as
        if command and command.action == "stop" and command.sure and not reading.is_stop_by_custom:
            await set_consent(batch, self.sender, False, SUBSCRIBER)
        if reading.way not in ("thanks", "reaction"):
            batch.buffer(Memory).forget(self.sender)
        return "staff"

    async def _dispatch(
        self, batch: Batch, reading: Reading, command: Command, last: Recalled
    ) -> None:
        batch.buffer(Memory).forget(self.sender)  # a later yes must not confirm an earlier question
        if command.action in ("yes", "no"):
            if last.question and reading.confirms and last.question.action not in reading.confirms:
                command = command.unconfirmed()  # "yes, remove it", but we asked something else
            await self._answer_question(batch, command, last)
        elif command.action in ("help", "care"):
            keys = ("only_limits", "ask_care")
            if command.action == "help":
                keys = (help_key(batch.find(self.sender, SUBSCRIBER)), "care")
            writer = await self._general_writer(batch, command.language)
            is_guessed = reading.way == "question"
            self._reply(batch, writer.say(*keys), "unrecognised" if is_guessed else "reply")
        else:
            await self._run(batch, command)

    async def _help_in_trouble(self, batch: Batch, language: str | None) -> None:
        """A bar or a stop is the likely trouble, so the reply then says how to end it."""
        batch.buffer(Memory).forget(self.sender)
        account = batch.find(self.sender, SUBSCRIBER)
        if account and (account.line.barred or account.line.caps.stops):
            writer = batch.context.words.writer(language or account.line.language, account.line)
            text = unbar_advice(writer, account)
        else:
            text = (await self._general_writer(batch, language)).say("in_trouble")
        self._reply(batch, text, "unrecognised")

    async def _offer_menu(self, batch: Batch, reading: Reading) -> None:
        """The last reply before the loop guard falls silent gives customer service's number."""
        account, language = batch.find(self.sender, SUBSCRIBER), reading.language
        opening = "greeting" if reading.way == "greeting" else "unclear"
        if account and not batch.buffer(LoopGuard).is_last_unrecognised(self.sender):
            writer = batch.context.words.writer(language or account.line.language, account.line)
            if self._reply(batch, balance_and_menu(writer, account, opening), "unrecognised"):
                offer = Offer("menu", language, None)
                await batch.buffer(Memory).keep(self.sender, self.sender, offer)
        else:
            writer = await self._general_writer(batch, language)
            if (
                self._reply(batch, writer.say(opening, "help", "care"), "unrecognised")
                and not account
            ):
                batch.buffer(Memory).forget(self.sender)

    async def _answer_question(self, batch: Batch, answer: Command, last: Recalled) -> None:
        """Handles a yes or a no."""
        if last.question is None:
            writer = await self._general_writer(batch, answer.language)
            key = "too_late" if last.is_too_late else "nothing_to_confirm"
            is_last = not answer.sure and batch.buffer(LoopGuard).is_last_unrecognised(self.sender)
            text = writer.say(key, *["care"] * is_last)
            self._reply(batch, text, "reply" if answer.sure else "unrecognised")
            return
        command = last.question._replace(language=answer.language)
        if answer.action == "no":  # declining is harmless, so "ei kiitos" will do
            self._reply(batch, (await self._general_writer(batch, answer.language)).say("declined"))
        elif answer.sure:
            await self._confirm(batch, command)
        else:
            await self._run(batch, command.unconfirmed())

    async def _confirm(self, batch: Batch, command: Command) -> None:
        """Runs the command that a yes has confirmed.

        A yes can make the bot ask again, when the consequence has changed. If the SMSC then
        delivers the same yes twice, the copy must not answer the new question. So whenever this yes
        may be such a copy, the question is repeated instead.
        """
        bind_context, bind_id = self.bind_context, command.yes_bind_id
        if bind_id and not bind_context.follows(bind_id):
            bind_id = bind_context.bind_to_follow(bind_id)
            await self._run(batch, command.unconfirmed()._replace(yes_bind_id=bind_id))
        elif bind_id is not None and await precedes_its_question(
            batch, self.sender, self.text, bind_context
        ):
            # The repeated question is stored as a reply to no text. A real yes then only has to
            # come after the first copy of the question.
            again = command.unconfirmed()._replace(yes_bind_id=bind_id)
            await replace(self, text="")._run(batch, again)
        else:
            await self._run(batch, command._replace(yes_bind_id=bind_context.bind_id))

    async def _run(self, batch: Batch, command: Command) -> None:
        if command.action in ("stop", "start"):
            await self._send_response(batch, command, await self._set_marketing(batch, command))
            return
        if command.action == "continue" and not command.number:
            advice = await advice_on_owned_stop(batch, self.sender, command.language)
            if advice:
                self._reply(batch, advice)
                return
        msisdn = command.number or self.sender
        for_owner = msisdn != self.sender
        if for_owner:
            await batch.lines.load([msisdn])  # needed when the number comes from the memory
        account = batch.find(msisdn, OWNER if for_owner else SUBSCRIBER)
        if account is None or (for_owner and account.line.owner != self.sender):
            self._reply(batch, await self._refusal(batch, command, for_owner))
            return
        line = account.line
        language = command.language or batch.lines.get(self.sender, line).language
        writer = batch.context.words.writer(language, line, for_owner=for_owner)
        response = await run_command(batch, writer, account, command)
        await self._send_response(batch, command, response)
        if for_owner:
            tell_line(batch, account, response, "by_owner")

    async def _set_marketing(self, batch: Batch, command: Command) -> Response:
        if command.sure:
            await set_consent(batch, self.sender, command.action == "start", SUBSCRIBER)
        return respond_to_marketing(await self._general_writer(batch, command.language), command)

    async def _refusal(self, batch: Batch, command: Command, names_a_line: bool) -> str:
        writer = await self._general_writer(batch, command.language)
        if names_a_line:  # a stranger must not learn the line's language, or that it exists
            return writer.say("refused.stranger", "care")
        if owned := await lines.owned_by(batch.db, self.sender, 1):
            return writer.say(
                "name_the_line", number=batch.context.numbers.display(owned[0].msisdn)
            )
        return writer.say("refused.no_line")

    async def _general_writer(self, batch: Batch, language: str | None) -> TextWriter:
        """A writer for texts about no line. An owner with no line uses an owned line's language."""
        if language is None:
            own = batch.lines.get(self.sender)
            known = [own] if own else await lines.owned_by(batch.db, self.sender, 1)
            language = known[0].language if known else None
        return batch.context.words.writer(language)

    async def _send_response(self, batch: Batch, command: Command, response: Response) -> None:
        msisdn = command.number or self.sender
        offer = response.offers and Offer(response.offers, command.language, command.number)
        said = response.question or offer
        if self._reply(batch, response.text, about=msisdn) and said:
            await batch.buffer(Memory).keep(self.sender, msisdn, said)

    def _reply(
        self, batch: Batch, body: str, kind: Kind = "reply", about: str | None = None
    ) -> bool:
        words = batch.context.words
        if self._care_sentence and words.care_number not in body:
            body = f"{body} {self._care_sentence}"
        admitted = batch.buffer(LoopGuard).admit(self.sender, kind)
        if admitted:
            batch.say(self.sender, body, kind, about=about, asked=self.text, source=self.texted)
        return admitted


def _is_yes_or_no(reading: Reading) -> bool:
    return reading.command is not None and reading.command.action in ("yes", "no")


def _why_for_staff(reading: Reading) -> Why | None:
    """Why a person should read the text. None if the bot's answer is enough."""
    action = reading.command and reading.command.action
    if action == "care" or (reading.shows_distress and action != "stop"):
        return "care"
    return "not_understood" if reading.way == "unclear" else None


def declare_sender(batch: Batch, sender: str) -> None:
    """Tells the batch what to lock and load for a text from this number."""
    batch.wanted_senders.add(sender)
    batch.wanted_lines.add(sender)
    batch.buffer(LoopGuard)
    batch.buffer(Inbox)


async def precedes_its_question(
    batch: Batch, sender: str, text: str, bind_context: BindContext
) -> bool:
    """Whether this text arrived before the SMSC had accepted our reply to an identical text.

    If so, its sender cannot have read that reply, and the text is probably a redelivery.
    """
    if bind_context.last_taken is None:
        return False
    await batch.save_texts()
    # The transport knows of accepted texts that the outbox has not recorded yet.
    return await outbox.has_reply_to(batch.db, sender, text, after_id=bind_context.last_taken)


async def advice_on_owned_stop(batch: Batch, sender: str, language: str | None) -> str | None:
    """For an owner who sent CONTINUE without a number: what to text for their stopped line.

    The bot does not guess the line, because continuing makes further usage chargeable.
    """
    own = batch.find(sender, OWNER)
    if own and (own.line.barred or own.line.caps.stops):
        return None
    for line in await cap_stops.owned_by(batch.db, sender, _MOST_LOOKED_AT):
        account = Account(line, batch.context.rules, batch.now, OWNER)  # a copy, never saved
        catch_up(account)
        if continuable_caps(account):
            language = language or (own or account).line.language
            writer = batch.context.words.writer(language, line, for_owner=True)
            keys, values = stop_sentences(writer, account)
            return writer.say(*keys, **values)
    return None
