"""A family in the fault test. In every period its owner changes number, and opens a barred child.

Like the movers, they speak Finnish and share no code with the service.
"""

import asyncio
from collections import Counter
from itertools import count

from tests.service.faults.fleet import PATIENCE_S

CHILDREN = {"Emma": "+358468000001", "Leo": "+358468000002"}
CONTACT = "+358468000003"
_DECISIONS = ("extra.changed", "bar.set", "bar.lifted")


class Family:
    def __init__(self, fleet, smsc):
        self.counts = Counter()
        self._fleet, self._smsc = fleet, smsc
        self._fresh = (f"+3584690{serial:05}" for serial in count())
        self._owner = next(self._fresh)
        self._events = []  # Emma's

    async def add(self):
        await self._fleet.call("PUT", f"/v1/subscriptions/{self._owner}", {"language": "fi"})
        for name, number in CHILDREN.items():
            path = f"/v1/subscriptions/{number}"
            profile = {"language": "fi", "name": name, "owner": self._owner, "contacts": [CONTACT]}
            await self._fleet.call("PUT", path, profile)
            service = {"plan": "saldobot-standard", "limit": 500}
            await self._fleet.call("PUT", f"{path}/service", service)

    async def live(self, now):
        if self._events:
            self._events.append("extra.changed")  # it ended with the period
        path, self._owner = f"/v1/subscriptions/{self._owner}/renumber", next(self._fresh)
        await self._fleet.call("POST", path, {"msisdn": self._owner}, also=404)

        record = {"id": f"emma {now}", "msisdn": CHILDREN["Emma"], "amount": "520"}
        record |= {"category": "call", "occurred_at": now}
        await self._fleet.call("POST", "/v1/usage", {"records": [record]})
        async with asyncio.timeout(PATIENCE_S):
            for follower in (CONTACT, self._owner):
                await self._hear(follower, "Emma", "112")
                # A name would wait for the sentence model, which no instance lives to learn.
                await self._smsc.phone(follower).text(f"LISÄ 50 {CHILDREN['Emma']}")
                await self._smsc.phone(follower).text("KYLLÄ")
                emma = await self._line("Emma")
                expected = ("0.00", True) if follower == CONTACT else ("50.00", False)
                assert (emma["extra"], emma["barred"]) == expected, (follower, emma)
            await self._hear(CONTACT, "Emma", "esto on poistettu")
            while (await self._line("Leo"))["owner"] != self._owner:
                await asyncio.sleep(0.1)
        self._events += ["bar.set", "extra.changed", "bar.lifted"]
        self.counts["owners' extras"] += 1

    def check(self, events):
        for name, expected in (("Emma", self._events), ("Leo", [])):
            own = [event["type"] for event in events if event["msisdn"] == CHILDREN[name]]
            decided = [kind for kind in own if kind in _DECISIONS]
            assert decided == expected, f"{name}: {decided} is not {expected}"

    async def _line(self, name):
        return await self._fleet.call("GET", f"/v1/subscriptions/{CHILDREN[name]}")

    async def _hear(self, number, *words):
        text = ""
        while not all(word in text for word in words):
            text = await self._smsc.phone(number).receive(PATIENCE_S)
