"""Plays a transcript against the ledger, and writes down what really happens.

    = line plan=… limit=…     something that the operator or time does
    phone > SALDO             a text from `phone`, or from another of `NUMBERS`
    staff > Hello             a text from staff to `phone`
    phone dials *100#         a USSD dialogue begins
    phone picks 2             and goes on

Indented rows are the outcome: texts (<), screens (| and, on a last one, ||) and events (*).
"""

from itertools import count

from sqlalchemy import select

from bot.actions.caps.choices import OptIn
from bot.actions.conversation.inbox import CloseConversation, SendStaffText
from bot.actions.conversation.sms import ReceiveText
from bot.actions.conversation.ussd import UssdCallback, UssdStep
from bot.actions.lines.care import ChangeLimit, LiftBar, SetExtra, SetLock, SetService
from bot.actions.lines.confirming import WithConfirmation
from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers.changes import Transfer
from bot.values.instants import MINUTE, parse_instant
from bot.values.money import parse_amount
from storage.engine.query import Query
from storage.records import Profile, Usage
from storage.tables.events import events
from storage.tables.outbox.texts import texts

NUMBERS = {"phone": "+358401234567", "owner": "+358509876543", "stranger": "+358441112233"}
NUMBERS |= {"sibling": "+358407654321", "contact": "+358505550001"}
PHONE = NUMBERS["phone"]

_NAMES = {number: name for name, number in NUMBERS.items()}
_TEXTS = Query(select(texts.c.recipient, texts.c.body).order_by(texts.c.id))


async def queued_texts(ledger):
    async with ledger.database.read() as db:
        return [tuple(row) for row in await db.rows(_TEXTS)]


class Player:
    def __init__(self, ledger, transport="smpp"):
        self.ledger, self.transport = ledger, transport
        self.now = ledger.context.settings.test_clock
        self._ids = count()
        self._texts_seen = self._last_event = 0
        self._session, self._dialled, self._inputs = "", "", []

    async def play(self, transcript):
        played = []
        for row in transcript.splitlines():
            if not row.startswith(" "):
                played += [row, *(await self.act(row) if row and row[0] != "#" else ())]
        return "\n".join(played) + "\n"

    async def act(self, row):
        who, verb, rest = [*row.split(" ", 2), ""][:3]
        screen = []
        if who == "=":
            values = rest.split()
            named = dict(value.split("=") for value in values if "=" in value)
            await getattr(self, verb)(*(value for value in values if "=" not in value), **named)
        elif who == "staff":
            await self.ledger.submit(SendStaffText(PHONE, "user:anna", text=rest))
        elif verb == ">":
            await self.ledger.submit(ReceiveText(NUMBERS[who], rest))
        else:
            text, final, _ = await self.ledger.submit(
                self._ussd(NUMBERS[who], verb == "dials", rest)
            )
            screen = [f"{'||' if final else '|'} {line}" for line in text.split("\n")]
        return [f"    {outcome}" for outcome in (*screen, *await self.news())]

    def _ussd(self, number, dials, text):
        if dials:
            self._session, self._dialled, self._inputs = str(next(self._ids)), text, []
        else:
            self._inputs.append(text)
        if self.transport == "smpp":
            return UssdStep(number, self._session, text, "dial" if dials else "answer")
        return UssdCallback(number, self._session, "*".join(self._inputs), self._dialled)

    async def news(self):
        async with self.ledger.database.read() as db:
            happened = await events.after(db, self._last_event, None, 100)
        self._last_event = happened[-1].id if happened else self._last_event
        news = ["* " + ", ".join(event.type for event in happened)] if happened else []
        for recipient, body in (await queued_texts(self.ledger))[self._texts_seen :]:
            self._texts_seen += 1
            news += (f"{_NAMES[recipient]} < {line}" for line in body.split("\n"))
        return news

    async def line(self, who="phone", plan=None, limit=None, owner=None, **profile):
        if "contacts" in profile:
            profile["contacts"] = (NUMBERS[profile["contacts"]],)
        if "user_may_continue" in profile:
            profile["user_may_continue"] = profile["user_may_continue"] == "yes"
        profile = Profile(owner=NUMBERS.get(owner), **profile)
        await self.ledger.submit(PutSubscription(NUMBERS[who], "api", profile))
        if limit:
            await self.ledger.submit(SetService(NUMBERS[who], "api", parse_amount(limit), plan))

    async def spend(self, amount, category="call", where=None, who="phone"):
        micros, abroad = parse_amount(amount), where == "abroad"
        record = Usage(str(next(self._ids)), NUMBERS[who], micros, category, self.now, abroad)
        await self.ledger.submit(RecordUsage([record], "api"))

    async def day(self, date):
        await self._move_to(parse_instant(f"{date}T09:00:00Z"))

    async def wait(self, minutes, _unit):
        await self._move_to(self.now + int(minutes) * MINUTE)

    async def _move_to(self, now):
        self.now = now
        await move_clock(self.ledger, now)

    async def cap(self, name, limit=None):
        await self.ledger.submit(OptIn(PHONE, "api", name, limit and parse_amount(limit)))

    async def close(self):
        await self.ledger.submit(CloseConversation(PHONE, "user:anna"))

    async def lift(self):
        await self.ledger.submit(LiftBar(PHONE, "api"))

    async def desk(self, change, euros="0"):
        """A change that is confirmed by text."""
        who, micros = (PHONE, "api"), parse_amount(euros)
        changes = {
            "extra": SetExtra(*who, micros),
            "limit": ChangeLimit(*who, micros),
            "lock": SetLock(*who, True),
            "lift": LiftBar(*who),
        }
        await self.ledger.submit(WithConfirmation(PHONE, changes[change]))

    async def transfer(self, who):
        await self.ledger.submit(Transfer(PHONE, "api", NUMBERS[who]))
