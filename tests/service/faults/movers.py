"""Lines that have records corrected and change plan and number, and what the terms make of it.

They speak Finnish, which keeps them out of the broadcasts and of the checks on English notices.
"""

import asyncio
from collections import Counter
from itertools import count, groupby
from random import Random
from urllib.parse import quote

BARRING, REMINDING = "telia-kayttoraja", "elisa-saldomuistutus"  # neither carries


class Mover:
    """Takes one step at a time. Shares no code with the service."""

    def __init__(self, fleet, index, seed):
        self.events, self.notices = ["service.activated"], []
        self.counts = Counter()
        self._fleet, self._random = fleet, Random(f"{seed} mover {index}")
        self._fresh = (f"+35850{index}{serial:06}" for serial in count(300_000))
        self.numbers = [next(self._fresh)]
        self._ids = (f"{{m/{index}}} {serial}" for serial in count())
        self._plan, self._limit = BARRING, 500
        self._standing, self._alerted, self._barred = {}, 0, False  # this period's records by id

    @property
    def _path(self):
        return f"/v1/subscriptions/{self.numbers[-1]}"

    async def add(self):
        await self._fleet.call("PUT", self._path, {"language": "fi"})
        await self._fleet.call("PUT", f"{self._path}/service", {"plan": BARRING, "limit": 500})

    async def live(self, yesterday):
        """A period. Its usage occurred `yesterday`, and so comes under that day's number."""
        self._standing, self._alerted = {}, 0
        self._lift()
        self._usual = {"msisdn": self.numbers[-1], "category": "call", "occurred_at": yesterday}
        steps = [self._use, self._use, self._void, self._replace, self._change_plan, self._renumber]
        for step in [self._use, *self._random.sample(steps, len(steps))]:
            await asyncio.sleep(self._random.uniform(0, 0.15))
            await step()
            line = await self._fleet.call("GET", self._path)
            found = line["plan"], line["spent"], line["barred"]
            assert found == (self._plan, f"{self._spent}.00", self._barred), (self.numbers, step)
            if line["plan"] == BARRING:
                assert line["barred"] == (self._spent >= self._limit)

    @property
    def _spent(self):
        return sum(self._standing.values())

    @property
    def _reached(self):
        if self._plan == REMINDING:
            return 100 * (self._spent > self._limit)
        return max(share for share in (0, 80, 100) if self._spent * 100 >= self._limit * share)

    def _judge(self):
        bars = self._plan == BARRING and self._reached == 100
        if not bars:
            self._lift()
        if self._reached > self._alerted:
            self.events += [f"alert.raised {self._reached}"]
            self.events += ["bar.set"] * (bars and not self._barred)
            self.notices.append("barred" if bars else "warned")
        self._alerted, self._barred = self._reached, bars

    def _lift(self):
        if self._barred:
            self.events.append("bar.lifted")
            self.notices.append("freed")
        self._barred = False

    async def _use(self, **more):
        record = {"id": next(self._ids), "amount": self._random.choice((90, 210, 410, 600))}
        self._standing[record["id"]] = record["amount"]
        self._judge()
        body = {"records": [self._usual | record | more]}
        posts = (self._fleet.call("POST", "/v1/usage", body) for _ in range(2))
        for answer in await asyncio.gather(*posts):
            assert not answer["rejected"], answer

    def _take_back(self):
        record_id = self._random.choice(list(self._standing))
        del self._standing[record_id]
        return record_id

    async def _void(self):
        path = f"/v1/usage/{quote(self._take_back(), safe='')}"
        self._judge()
        self.counts["voids"] += 1
        await asyncio.gather(*(self._fleet.call("DELETE", path) for _ in range(2)))

    async def _replace(self):
        self.counts["replacements"] += bool(self._standing)
        await self._use(replaces=self._take_back() if self._standing else None)

    async def _change_plan(self):
        self._plan = REMINDING if self._plan == BARRING else BARRING
        self._limit, self._alerted = self._random.choice((500, 1000)), 0
        self.events.append("plan.changed")
        self._judge()
        self.counts["plan changes"] += 1
        body = {"plan": self._plan, "limit": self._limit}
        await self._fleet.call("PUT", f"{self._path}/plan", body)

    async def _renumber(self):
        path = f"{self._path}/renumber"
        self.numbers.append(next(self._fresh))
        moving = ["bar.lifted", "number.changed", "bar.set"]
        self.events += moving if self._barred else ["number.changed"]
        self.counts["renumberings"] += 1
        # A repeat of one that was made finds the old number gone.
        await self._fleet.call("POST", path, {"msisdn": self.numbers[-1]}, also=404)

    def _heard(self, havoc):
        bodies = (text.body for number in self.numbers for text in havoc.texts.get(number, ()))
        return [
            "barred" if "112" in body else "freed" if "esto on poistettu" in body else "warned"
            for body, _ in groupby(bodies)
        ]

    def knows_its_bar(self, havoc):
        states = [notice for notice in self._heard(havoc) if notice != "warned"]
        return (states[-1:] == ["barred"]) == self._barred

    def check(self, havoc, events):
        decided = [
            f"{event['type']} {event['data'].get('percent', '')}".strip()
            for event in events
            if event["msisdn"] in self.numbers
        ]
        assert decided == self.events, f"{self.numbers[0]}: {decided} is not {self.events}"
        # A notice that a later step made untrue while it waited is withdrawn.
        heard, told = self._heard(havoc), iter(self.notices)
        assert all(notice in told for notice in heard), f"{heard} is not in {self.notices}"
        assert self.knows_its_bar(havoc), f"{self.numbers[-1]} last heard {heard[-3:]}"
