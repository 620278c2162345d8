"""Seeded histories through the ledger, compared with the model after every step."""

import asyncio
import json
import os
import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from bot.actions.caps.choices import Continue, OptIn, OptOut
from bot.actions.lines.care import ChangePlan, RemoveService, SetService
from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers.changes import Renumber, Transfer
from bot.api.views import Subscription
from bot.limits.account import Refused
from bot.values.instants import from_datetime
from bot.values.money import EURO, parse_amount
from storage.records import Profile, Usage
from storage.tables.events import events
from tests.actions.caps.model import ALWAYS, PREMIUM, ROAMING, Model, Record
from tests.limits.harness import BARRING, HELSINKI

SEED = int(os.environ.get("CAPS_SEED", "1"))
LINES, STEPS = 10, 60
START = datetime(2027, 3, 5, 12, tzinfo=HELSINKI)
AMOUNTS = ("0", "0.01", "2", "8", "12.55", "24", "30", "50.20", "62.75", "70", "130")
KINDS = (*[("data", True)] * 4, ("premium", False), ("content", True), ("data", False))


@pytest.fixture
def settings(settings):
    return settings | {"caps": f"{ROAMING},{PREMIUM}"}


class History:
    """One line, doing the same to the ledger and to the model."""

    def __init__(self, ledger, index):
        self.ledger, self.index, self.chance = ledger, index, random.Random(f"{SEED} {index}")
        self.model = Model(START, self.chance.choice((1, 15, 31)))
        self.numbers = [(ALWAYS, self._new_number(0))]
        self.steps = []

    def _new_number(self, serial):
        return f"+35840{self.index:03}{serial:04}"

    @property
    def number(self):
        return self.numbers[-1][1]

    async def begin(self):
        profile = Profile(cycle_day=self.model.cycle_day)
        await self.ledger.submit(PutSubscription(self.number, "api", profile))

    async def step(self):
        weights = {self.use: 16, self.void: 2, self.replace: 4, self.go_on: 3, self.opt_in: 4}
        weights |= dict.fromkeys((self.opt_out, self.transfer, self.renumber, self.change_plan), 1)
        (action,) = self.chance.choices(list(weights), weights.values())
        self.steps.append((str(self.model.now), action.__name__))
        await action()

    def _made_up(self):
        late = timedelta(days=self.chance.choice((0, 0, 0, 1, 9, 40)), seconds=30)
        name = f"{self.index}-{len(self.model.records)}"
        amount, kind = Decimal(self.chance.choice(AMOUNTS)), self.chance.choice(KINDS)
        return Record(name, amount, *kind, self.model.now - late)

    async def _send(self, record, replaces=None):
        self.model.records.append(record)
        number = next(number for since, number in self.numbers[::-1] if since <= record.at)
        content = (parse_amount(record.amount), record.category, from_datetime(record.at))
        usage = Usage(record.id, number, *content, record.roaming, replaces)
        assert (await self.ledger.submit(RecordUsage([usage], "api"))).accepted == 1

    async def use(self):
        await self._send(self._made_up())

    def _recent(self):
        recent = [record for record in self.model.records[-8:] if not record.is_replaced]
        return self.chance.choice(recent) if recent else None

    async def void(self):
        if record := self._recent():
            record.counts = False
            await self.ledger.submit(VoidUsage(record.id, "api"))

    async def replace(self):
        if original := self._recent():
            original.counts, original.is_replaced = False, True
            correction = self._made_up()
            correction.at = self.chance.choice((original.at, original.at, correction.at))
            await self._send(correction, original.id)

    async def go_on(self):
        answer = self.ledger.submit(Continue(self.number, "api", ROAMING))
        if ROAMING in self.model.stopped:
            self.model.go_on()
            await answer
        else:
            with pytest.raises(Refused):
                await answer

    async def opt_in(self):
        euros = self.chance.choice((None, None, 10, 30, 50, 100))
        cap = PREMIUM if euros else ROAMING
        self.model.opt_in(cap, euros and Decimal(euros))
        await self.ledger.submit(OptIn(self.number, "api", cap, euros and euros * EURO))

    async def opt_out(self):
        self.model.opt_out(cap := self.chance.choice((ROAMING, PREMIUM)))
        await self.ledger.submit(OptOut(self.number, "api", cap))

    async def transfer(self):
        self.model.transfer()
        await self.ledger.submit(Transfer(self.number, "api", self.number))

    async def renumber(self):
        self.model.renumber()
        new = self._new_number(len(self.numbers))
        await self.ledger.submit(Renumber(self.number, "api", new))
        self.numbers.append((self.model.now, new))

    async def change_plan(self):
        plan, line = self.chance.choice(BARRING), (await self.ledger.read(self.number)).line
        if not line.active:
            await self.ledger.submit(SetService(self.number, "api", 500 * EURO, plan))
        elif line.plan == plan:
            await self.ledger.submit(RemoveService(self.number, "api"))
        else:
            await self.ledger.submit(ChangePlan(self.number, "api", plan, 500 * EURO))

    async def compare(self, happened):
        assert Counter(happened) == Counter(self.model.news()), (self.index, self.steps)
        caps = Subscription.of(await self.ledger.read(self.number)).caps
        shown = {
            name: (
                Decimal(c.spent),
                c.limit and Decimal(c.limit),
                c.stopped,
                Decimal(c.unchargeable),
            )
            for name, c in caps.items()
        }
        assert shown == self.model.standings(), (self.index, self.steps)


def as_the_model_tells(event):
    data = json.loads(event.data)
    if event.type != "cap.closed":
        return event.type, data["cap"]
    start = datetime.fromisoformat(data["period_start"])
    return event.type, data["cap"], start, Decimal(data["unchargeable"])


@pytest.mark.both_databases
async def test_histories_agree_with_the_model(ledger):
    """CAPS_SEED=N plays others."""
    histories = [History(ledger, index) for index in range(LINES)]
    chance, now, last_event, seen = random.Random(SEED), START, 0, Counter()

    async def compare():
        nonlocal last_event
        async with ledger.database.read() as db:
            happened = await events.after(db, last_event, None, 1000)
        last_event, by_line = happened[-1].id if happened else last_event, defaultdict(list)
        for event in happened:
            if event.type.startswith("cap."):
                by_line[int(event.msisdn[6:9])].append(as_the_model_tells(event))
                seen[event.type] += 1
        for history in histories:
            await history.compare(by_line[history.index])

    await asyncio.gather(*(history.begin() for history in histories))
    for _ in range(STEPS):
        days = chance.choice((0, 0, 0, 0, 0, 1, 2, 7))
        now += timedelta(days=days, minutes=1)
        await move_clock(ledger, from_datetime(now))
        for history in histories:
            history.model.now = now
        if days:
            await compare()
        await asyncio.gather(*(history.step() for history in histories))
        await compare()
    assert len(seen) == 5 and min(seen.values()) >= 10, seen
