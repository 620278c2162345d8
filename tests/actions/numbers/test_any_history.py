"""Seeded histories through the ledger and the database, beside the pure rules and the events."""

import json
from itertools import count
from random import Random

import pytest

from bot.actions.lines.care import ChangeLimit, ChangePlan, LiftBar, SetService
from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers.changes import Renumber
from bot.limits.account import Refused
from bot.values.instants import DAY, HOUR
from bot.values.money import EURO
from storage.records import Profile
from storage.tables.events import events
from tests.limits.harness import ALL, Subscription
from tests.limits.test_properties import check_limit_holds

pytestmark = pytest.mark.both_databases
LINES, STEPS = 3, 150
# One more than there are lines, so that each change of number takes one that another has left.
NUMBERS = [f"+35850222000{digit}" for digit in range(LINES + 1)]
COMPARED = "plan limit_micros spent_micros carried_micros barred_at alerted_percent breakdown past"


class Twin:
    """One line, both stored and in the rules alone."""

    def __init__(self, ledger, chance, number):
        self.pure = Subscription()
        self.held = [(0, number)]  # since when it has had each number
        self.sent = []
        self._ledger, self._chance = ledger, chance
        self._ids = (f"{number} {serial}" for serial in count())

    @property
    def number(self):
        return self.held[-1][1]

    async def both(self, request, action, *arguments):
        try:
            action(*arguments)
        except Refused as refusal:
            with pytest.raises(Refused, match=refusal.detail):
                await self._ledger.submit(request)
        else:
            await self._ledger.submit(request)

    async def begin(self):
        plan = self._chance.choice(ALL)
        await self._ledger.submit(PutSubscription(self.number, "test", Profile()))
        await self.both(SetService(self.number, "test", 500 * EURO, plan), self.pure.activate, plan)

    def _euros(self):
        return self._chance.choice([1, 99, 300, 400, 500, 900])

    async def _send(self, replaces=None):
        """The newest record of the rules' line, under the number that the line had then."""
        usage = self.pure.records[-1].usage
        number = [number for since, number in self.held if since <= usage.occurred_at][-1]
        self.sent.append(usage._replace(id=next(self._ids), msisdn=number, replaces=replaces))
        again = self._chance.choice(self.sent)
        tally = await self._ledger.submit(RecordUsage([self.sent[-1], again], "test"))
        assert (tally.accepted, tally.duplicates) == (1, 1), tally

    async def use(self):
        chance = self._chance
        occurred = self.pure.account.now - chance.choice([0, 0, 2 * HOUR, 5 * DAY, 40 * DAY])
        category, roaming = chance.choice(["call", "data", "care_call"]), chance.random() < 0.2
        self.pure.use(self._euros(), category, occurred=occurred, roaming=roaming)
        await self._send()

    async def correct(self):
        replaced = {record.replaces for record in self.sent}
        standing = [index for index, record in enumerate(self.sent) if record.id not in replaced]
        if not standing:
            return
        index = self._chance.choice(standing[-4:])
        if self._chance.random() < 0.5:
            await self.both(VoidUsage(self.sent[index].id, "test"), self.pure.void, index)
        else:
            self.pure.replace(self._euros(), index)
            await self._send(self.sent[index].id)

    async def change(self):
        plan, limit = self._chance.choice(ALL), self._chance.choice([500, 1000])
        choices = [
            (ChangePlan(self.number, "test", plan, limit * EURO), self.pure.set_plan, plan, limit),
            (ChangeLimit(self.number, "test", limit * EURO), self.pure.set_limit, limit),
            (LiftBar(self.number, "test"), self.pure.lift),
        ]
        await self.both(*self._chance.choices(choices, [3, 1, 1])[0])

    async def move_to(self, number):
        await self.both(Renumber(self.number, "test", number), self.pure.renumber, number)
        self.held.append((self.pure.account.now, number))

    async def compare(self):
        stored = (await self._ledger.read(self.number)).line
        for name in COMPARED.split():
            assert getattr(stored, name) == getattr(self.pure.line, name), name
        check_limit_holds(self.pure)


@pytest.mark.parametrize("seed", range(2))
async def test_lines_that_swap_numbers_stay_right_and_so_does_the_network(ledger, seed):
    chance = Random(seed)
    twins = [Twin(ledger, chance, number) for number in NUMBERS[:LINES]]
    for twin in twins:
        twin.pure.line.msisdn = twin.number
        await twin.begin()
    now = twins[0].pure.account.now
    for _ in range(STEPS):
        twin = chance.choice(twins)
        if (die := chance.random()) < 0.8:
            await chance.choice([twin.use, twin.use, twin.correct, twin.correct, twin.change])()
        else:
            await move_clock(ledger, now := now + chance.choice([HOUR, DAY, 12 * DAY]))
            for each in twins:
                each.pure.go_to(now)
            if die < 0.92:
                (free,) = set(NUMBERS) - {each.number for each in twins}
                await twin.move_to(free)
        await twin.compare()

    async with ledger.database.read() as db:
        stored = await events.after(db, 0, None, 10_000)
    decided = [
        (e.at, e.line.msisdn, e.type, e.data.get("spent")) for t in twins for e in t.pure.events
    ]
    told = [(e.at, e.msisdn, e.type, json.loads(e.data).get("spent")) for e in stored]
    assert sorted(told, key=str) == sorted(decided, key=str)
    network = {e.msisdn: e.type == "bar.set" for e in stored if e.type.startswith("bar.")}
    assert set(filter(network.get, NUMBERS)) == {each.number for each in twins if each.pure.barred}
    assert {e.reason for e in stored} >= {"correction", "plan_changed", "number_changed"}
