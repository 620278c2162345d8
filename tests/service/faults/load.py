"""The fault test's traffic: billing periods of usage, subscribers' commands and broadcasts."""

import asyncio
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from random import Random

from tests.service.faults.expectation import Expectation
from tests.service.faults.families import Family
from tests.service.faults.fleet import PATIENCE_S
from tests.service.faults.movers import Mover
from tests.service.faults.travellers import Traveller
from tests.service.faults.wrong_loads import WrongLoads

SPENDERS = [f"+35840100{index:04}" for index in range(16)]
EVERYONE = SPENDERS + [f"+35840200{index:04}" for index in range(84)]


async def together(steps):
    async with asyncio.TaskGroup() as group:
        for step in steps:
            group.create_task(step)


class Load:
    """A line takes one step at a time, so its outcome is known whatever the faults do."""

    def __init__(self, fleet, smsc, seed, heard_by):
        self.expected = {number: Expectation() for number in SPENDERS}
        self.movers = [Mover(fleet, index, seed) for index in range(6)]
        self.movers += [Traveller(fleet, smsc, index, seed) for index in range(2)]
        self.family = Family(fleet, smsc)
        self.wrong_loads = WrongLoads(fleet)
        self.broadcasts = {}  # text by id
        self.counts = Counter()
        self._fleet = fleet
        self._smsc = smsc
        self._seed = seed
        self._period = 0
        self._heard_by = heard_by

    @property
    def _now(self):
        years, month = divmod(2 + self._period, 12)
        return f"{2027 + years}-{month + 1:02}-15T12:00:00Z"

    async def add_lines(self):
        call, service = self._fleet.call, {"plan": "telia-kayttoraja", "limit": 500}
        await together(call("PUT", f"/v1/subscriptions/{n}", {"language": "en"}) for n in EVERYONE)
        await together(call("PUT", f"/v1/subscriptions/{n}/service", service) for n in SPENDERS)
        await together(mover.add() for mover in self.movers)
        await self.family.add()
        await self.wrong_loads.add()

    async def run_period(self):
        await self._fleet.call("PUT", "/v1/test-clock", {"now": self._now})
        if self._period:
            for expected in self.expected.values():
                expected.start_period()
        moving = (mover.live(self._now.replace("-15T", "-14T")) for mover in self.movers)
        others = self.wrong_loads.live(self._now), self.family.live(self._now)
        await together([self._broadcast(), *others, *map(self._live, SPENDERS), *moving])
        await together(map(self.compare, SPENDERS))
        self._period += 1

    async def compare(self, number):
        line = await self._fleet.call("GET", f"/v1/subscriptions/{number}")
        expected = self.expected[number].state
        found = {name: line[name] for name in expected}
        assert found == expected, f"{number} is {found}, but what was acknowledged is {expected}"

    async def _broadcast(self):
        text = f"News {self._period}"
        order = {"kind": "service", "texts": {"en": text}, "rate": 100}
        order["audience"] = {"languages": ["en"]}
        headers = {"Idempotency-Key": text}
        answer = await self._fleet.call("POST", "/v1/broadcasts", order, headers=headers)
        self.broadcasts[answer["id"]] = text

    async def _live(self, number):
        random = Random(f"{self._seed} {number} {self._period}")
        # One command of a kind a period: an SMSC may repeat a text, even after the next one.
        steps = [self._use] * 5 + [self._choose_limit, self._switch_marketing]
        random.shuffle(steps)
        await self._hear_all(number)
        for step in steps:
            await asyncio.sleep(random.uniform(0, 0.2))
            await step(number, random)
            await self.compare(number)
        await self._hear_all(number)

    async def _hear_all(self, number):
        """Before what would outdate a waiting notice and withdraw it, so that each one is owed."""
        expected = self.expected[number].notices
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                while len(self._heard_by(number)) < len(expected):
                    await asyncio.sleep(0.1)
        heard = self._heard_by(number)
        assert heard == expected, f"{number}: {heard[-9:]} is not {expected[-9:]}"

    async def _use(self, number, random):
        expected, records = self.expected[number], []
        for _ in range(random.choice((1, 2, 8))):
            amount = Decimal(random.randint(1, expected.limit * 14)) / 100
            expected.spend(amount)
            self.counts["records"] += 1
            usual = {"msisdn": number, "category": "call", "occurred_at": self._now}
            records.append(usual | {"id": f"r{self.counts['records']}", "amount": str(amount)})
        await together(self._post(records) for _ in range(random.choice((1, 1, 2))))

    async def _post(self, records):
        answer = await self._fleet.call("POST", "/v1/usage", {"records": records})
        assert answer["accepted"] + answer["duplicates"] == len(records), answer

    async def _choose_limit(self, number, random):
        limit = random.choice(self.expected[number].harmless_limits)
        if limit < self.expected[number].limit:
            await self._hear_all(number)
        self.expected[number].ask_for(limit)
        await self._text(number, f"LIMIT {limit}")

    async def _switch_marketing(self, number, _):
        expected = self.expected[number]
        expected.marketing = not expected.marketing
        await self._text(number, "START" if expected.marketing else "STOP")

    async def _text(self, number, command):
        await asyncio.wait_for(self._smsc.phone(number).text(command), PATIENCE_S)
        self.counts["commands"] += 1
