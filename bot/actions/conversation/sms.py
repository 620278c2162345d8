"""Handles one SMS from a subscriber: reads it, finds the line, runs the command and replies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bot.actions.conversation.consent import set_consent
from bot.actions.conversation.family import MOST_CHOICES, Family, FamilySizes
from bot.actions.conversation.inbox import Inbox
from bot.actions.conversation.line_commands import SUBSCRIBER, run_command, tell_line
from bot.actions.conversation.line_names import is_only_a_name, read_with_names
from bot.actions.conversation.loop_guard import LoopGuard
from bot.actions.conversation.memory import Memory, Offer, Recalled
from bot.actions.idempotency import is_repeat
from bot.dialogue.commands import Command
from bot.dialogue.reading.figures import find_number
from bot.dialogue.reading.result import ReadAs, Reading
from bot.dialogue.responses import Response, respond_to_marketing
from bot.dialogue.wording.answers import balance_and_menu, help_key
from bot.dialogue.wording.bars import unbar_advice
from bot.dialogue.wording.line_lists import MOST_LISTED, lines_answer, which_line
from bot.dialogue.wording.words import TextWriter
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.sms.messages import NO_BIND, BindContext
from storage.tables.conversation.inbox import Why
from storage.tables.outbox import outbox
from storage.tables.outbox.texts import Kind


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
        family, inbox = Family(batch, self.sender), batch.buffer(Inbox)
        as_written = await read_with_names(family, self.text, self._read(batch))
        reading, last = await self._in_context(batch, as_written)
        if await inbox.is_open(self.sender):
            inbox.add(self.sender, self.text, "conversation")
            answers_the_bot = reading is not as_written or (
                _is_yes_or_no(reading) and last.was_a_question
            )
            return await self._beside_staff(batch, reading, last, answers_the_bot)
        command = None if self._only_mentions_someone(batch, reading) else reading.command
        if reading.shows_distress:
            language = command.language if command else reading.language
            self._care_sentence = (await self._general_writer(batch, language)).say("care")
        if why := _why_for_staff(reading):
            inbox.add(self.sender, self.text, why)
        if reading.shows_distress and (command is None or command.action in ("help", "care")):
            await self._help_in_trouble(batch, reading, language)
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

    def _only_mentions_someone(self, batch: Batch, reading: Reading) -> bool:
        """Such a text is still unrecognised. Otherwise a signed auto-reply would loop for ever."""
        if reading.command is None or reading.way not in ("unclear", "greeting"):
            return False
        is_about_lines = reading.command.action == "lines"
        return not (is_about_lines and batch.context.parser.names.has_keyword(self.text))

    async def _in_context(self, batch: Batch, reading: Reading) -> tuple[Reading, Recalled]:
        """What the text means after the bot's last question or list, and what that was."""
        may_answer = _is_yes_or_no(reading) or reading.way in ("unclear", "greeting")
        if not (may_answer or reading.after or batch.buffer(FamilySizes).of(self.sender)):
            return reading, Recalled()
        last = await batch.buffer(Memory).recall(self.sender)
        answer = reading.after.get("question")
        if last.question:
            reading = reading.following("question", last.question.language)
        elif last.is_too_late and answer and answer.action == "yes" and answer.sure:
            reading = reading.following("question")
        elif (offer := last.offer) and offer.command:
            reading = self._line_chosen(batch, reading, offer)
        elif offer:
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
            keys = ["only_limits", "ask_care"]
            if command.action == "help":
                keys = [help_key(batch.find(self.sender, SUBSCRIBER)), "care"]
                keys[1:1] = ["help.lines"] * bool(Family(batch, self.sender).size)
            writer = await self._general_writer(batch, command.language)
            is_guessed = reading.way == "question"
            self._reply(batch, writer.say(*keys), "unrecognised" if is_guessed else "reply")
        else:
            await self._run(batch, command)

    async def _help_in_trouble(self, batch: Batch, reading: Reading, language: str | None) -> None:
        """A bar or a stop is the likely trouble, so the reply then says how to end it."""
        batch.buffer(Memory).forget(self.sender)
        family = Family(batch, self.sender)
        account = await _line_mentioned(family, reading)
        if account and (account.line.barred or account.line.caps.stops):
            text = unbar_advice(await family.writer(account.line, language), account)
        else:
            text = (await self._general_writer(batch, language)).say("in_trouble")
        self._reply(batch, text, "unrecognised")

    async def _offer_menu(self, batch: Batch, reading: Reading) -> None:
        """The last reply before the loop guard falls silent gives customer service's number."""
        family, language = Family(batch, self.sender), reading.language
        account = await _line_mentioned(family, reading)
        opening = "greeting" if reading.way == "greeting" else "unclear"
        is_last = batch.buffer(LoopGuard).is_last_unrecognised(self.sender)
        if account and not is_last:
            writer = await family.writer(account.line, language)
            if self._reply(batch, balance_and_menu(writer, account, opening), "unrecognised"):
                offer = Offer("menu", language, reading.command and reading.command.number)
                await batch.buffer(Memory).keep(self.sender, account.line.msisdn, offer)
        elif reading.command and not is_last:
            batch.buffer(Memory).forget(self.sender)
            await self._list_lines(family, language, "unrecognised")
        else:
            writer = await self._general_writer(batch, language)
            if (
                self._reply(
                    batch,
                    writer.say(opening, "help", *["help.lines"] * bool(family.size), "care"),
                    "unrecognised",
                )
                and not account
            ):
                batch.buffer(Memory).forget(self.sender)

    async def _answer_question(self, batch: Batch, answer: Command, last: Recalled) -> None:
        """Handles a yes or a no."""
        if last.question is None:
            writer = await self._general_writer(batch, answer.language)
            key = "too_late" if last.is_too_late else "nothing_to_confirm"
            if last.offer and last.offer.command:  # a no to "Which line?"
                key = "declined"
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
            response = await self._set_marketing(batch, command)
            await self._send_response(batch, command, response, self.sender)
            return
        family = Family(batch, self.sender)
        if command.action == "lines":
            await self._list_lines(family, command.language)
        elif command.candidates:
            await self._ask_which(family, command._replace(candidates=()), command.candidates)
        elif command.number:
            await self._run_on_line(family, command, command.number)
        elif command.action == "name" and not (command.name and family.size):
            await self._ask_for_number(family, "name.how", command.language)
        elif not family.size or (command.action == "language" and family.own_line):
            await self._run_on_line(family, command, None)
        elif command.action == "language":  # it means the sender's own, and they have no line
            await self._ask_for_number(family, "name_the_line", command.language)
        else:
            await self._run_on_unnamed_line(family, command)

    async def _ask_for_number(self, family: Family, key: str, language: str | None) -> None:
        batch, first = family.batch, await family.most_urgent(1)
        example = batch.context.numbers.display(first[0].line.msisdn if first else self.sender)
        self._reply(batch, (await self._general_writer(batch, language)).say(key, number=example))

    async def _run_on_unnamed_line(self, family: Family, command: Command) -> None:
        """The sender has other lines than their own, so a change is never made without asking."""
        meant = await family.lines_meant_by(command)
        if len(meant) == 1:
            await self._run_on_line(family, command.unconfirmed()._replace(number=meant[0]), None)
        elif meant:
            await self._ask_which(family, command, meant)
        else:
            await self._list_lines(family, command.language)

    async def _run_on_line(self, family: Family, command: Command, named: str | None) -> None:
        """`named` is the line that the sender named. It still holds for an answer to a list."""
        batch, msisdn = family.batch, command.number or self.sender
        account = await family.account(msisdn)
        if account is None:
            writer = await self._general_writer(batch, command.language)
            # A stranger must not learn the line's language, or that it exists.
            keys = ("refused.no_line",) if msisdn == self.sender else ("refused.stranger", "care")
            self._reply(batch, writer.say(*keys))
            return
        writer = await family.writer(account.line, command.language)
        response = await run_command(batch, writer, account, command)
        await self._send_response(batch, command._replace(number=named), response, msisdn)
        if msisdn != self.sender:
            tell_line(batch, account, response, "by_owner")

    async def _list_lines(self, family: Family, language: str | None, kind: Kind = "reply") -> None:
        writer = await self._general_writer(family.batch, language)
        listed = await family.listed(await family.most_urgent(MOST_LISTED))
        if listed or family.own_line:
            self._reply(family.batch, lines_answer(writer, listed, family.size), kind)
        else:
            self._reply(family.batch, writer.say("refused.no_line"), kind)

    async def _ask_which(self, family: Family, command: Command, numbers: Sequence[str]) -> None:
        batch = family.batch
        listed = await family.listed(await family.views(numbers[:MOST_CHOICES]))
        if not listed:
            await self._list_lines(family, command.language)
            return
        shown = tuple(each.line.msisdn for each in listed)
        writer = await self._general_writer(batch, command.language)
        has_more = family.size > len(set(shown) - {self.sender})
        if self._reply(batch, which_line(writer, listed, has_more=has_more)):
            offer = Offer("lines", command.language, None, shown, command)
            await batch.buffer(Memory).keep(self.sender, shown[0], offer)

    def _line_chosen(self, batch: Batch, reading: Reading, offer: Offer) -> Reading:
        """What the text means after "Which line?". A yes or a wrong digit repeats the question."""
        assert offer.command
        command, typed, said = offer.command, self.text.strip(" .)\n"), reading.command
        by_digit = {str(digit): number for digit, number in enumerate(offer.lines, 1)}
        if typed in by_digit:
            command = command._replace(number=by_digit[typed])
        elif said and is_only_a_name(reading):
            command = command._replace(number=said.number, candidates=said.candidates)
        elif number := find_number([typed], batch.context.numbers):
            command = command._replace(number=number)
        elif (answer := reading.after.get("question", said)) and answer.action == "no":
            command = answer
        elif typed.isdigit() or (answer and answer.action == "yes"):
            command = command._replace(candidates=offer.lines)
        else:
            return reading
        return Reading("keyword", "it answers which line", command)

    async def _set_marketing(self, batch: Batch, command: Command) -> Response:
        if command.sure:
            await set_consent(batch, self.sender, command.action == "start", SUBSCRIBER)
        return respond_to_marketing(await self._general_writer(batch, command.language), command)

    async def _general_writer(self, batch: Batch, language: str | None) -> TextWriter:
        """A writer for texts about no line."""
        return batch.context.words.writer(language or await Family(batch, self.sender).language())

    async def _send_response(
        self, batch: Batch, command: Command, response: Response, msisdn: str
    ) -> None:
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


async def _line_mentioned(family: Family, reading: Reading) -> Account | None:
    """The line that the text names, or else the sender's own. None if it may be any of several."""
    command = reading.command
    if command and (command.candidates or command.action == "lines"):
        return None
    return await family.account((command and command.number) or family.sender)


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
    batch.buffer(FamilySizes)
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


@dataclass(slots=True)
class ReceiveTextOnce(Request[ReadAs | None]):
    """Makes a text act once, although an HTTP gateway may bring it again under the same id.

    Returns None for a repeat, which gets no second reply.
    """

    text: ReceiveText
    message_id: str

    def declare(self, batch: Batch) -> None:
        self.text.declare(batch)  # this locks the sender, so two instances cannot both act

    async def apply(self, batch: Batch) -> ReadAs | None:
        if await is_repeat(batch, f"{self.text.sender} {self.message_id}", "inbound text"):
            return None
        return await self.text.apply(batch)
