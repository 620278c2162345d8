"""Lines with a locked limit that go on past the roaming cap and get extras, in every period.

Like the movers, they speak Finnish and share no code with the service.
"""

import asyncio
from collections import Counter
from decimal import Decimal
from itertools import count
from random import Random

from tests.service.faults.fleet import PATIENCE_S

CAP, STEP = "eu-roaming-data", Decimal("62.75")
_EMERGENCY = "112 toimii"
_DECISIONS = ("extra.changed", "bar.set", "bar.lifted", "cap.stopped", "cap.resumed", "cap.closed")


class Traveller:
    def __init__(self, fleet, smsc, index, seed):
        self.number = f"+35850900{index:04}"
        self.events, self.counts = [], Counter()
        self._fleet, self._smsc, self._random = fleet, smsc, Random(f"{seed} traveller {index}")
        self._path = f"/v1/subscriptions/{self.number}"
        self._ids = (f"t{index}-{serial}" for serial in count())

    async def add(self):
        await self._fleet.call("PUT", self._path, {"language": "fi"})
        service = {"plan": "saldobot-standard", "limit": 500, "locked": True}
        await self._fleet.call("PUT", f"{self._path}/service", service)

    async def live(self, yesterday):
        """A period. The clock stands still, and use after CONTINUE is dated a minute ahead."""
        if self.events:
            self.events += ["extra.changed", "bar.lifted", "cap.closed"]
        call, random = self._fleet.call, self._random
        after_continue = yesterday.replace("-14T12:00", "-15T12:01")
        first, late, extra = random.randint(63, 900), random.randint(1, 90), random.randint(1, 300)

        await self._use(first, yesterday, abroad=True)
        # A repeat of a CONTINUE that was made finds no stop.
        await call("POST", f"{self._path}/caps/{CAP}/continue", also=409)
        both = [(late, yesterday), (10, after_continue)]
        await asyncio.gather(*(self._use(*each, abroad=True) for each in random.sample(both, 2)))
        line = await call("GET", self._path)
        found = Decimal(line["spent"]), Decimal(line["caps"][CAP]["unchargeable"])
        assert found == (STEP + 10, first + late - STEP), line

        await self._use(500 - STEP - 10, yesterday)
        await asyncio.wait_for(self._smsc.phone(self.number).text("RAJA 1000"), PATIENCE_S)
        await asyncio.gather(*(call("PUT", f"{self._path}/extra", {"amount": extra}) for _ in "ab"))
        await self._use(extra - Decimal("0.01"), yesterday)
        line = await call("GET", self._path)
        assert (line["limit"], line["extra"], line["barred"]) == ("500.00", f"{extra}.00", False)
        await self._use("0.01", yesterday)
        self.events += ["cap.stopped", "cap.resumed", "bar.set"]
        self.events += ["extra.changed", "bar.lifted", "bar.set"]
        self.counts.update(["extras", "continues"])

    async def _use(self, euros, occurred_at, abroad=False):
        await asyncio.sleep(self._random.uniform(0, 0.15))
        record = {"id": next(self._ids), "msisdn": self.number, "amount": str(euros)}
        record |= {"category": "data", "roaming": abroad, "occurred_at": occurred_at}
        answer = await self._fleet.call("POST", "/v1/usage", {"records": [record]})
        assert not answer["rejected"], answer

    def knows_its_bar(self, havoc):
        bodies = [text.body for text in havoc.texts.get(self.number, ())]
        about_bars = [body for body in bodies if _EMERGENCY in body or "esto on poistettu" in body]
        return bool(about_bars) and _EMERGENCY in about_bars[-1]

    def check(self, havoc, events):
        own = [event["type"] for event in events if event["msisdn"] == self.number]
        decided = [kind for kind in own if kind in _DECISIONS]
        assert decided == self.events, f"{self.number}: {decided} is not {self.events}"
        assert self.knows_its_bar(havoc), f"{self.number} was not told of its last bar"
