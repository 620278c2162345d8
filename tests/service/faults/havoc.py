"""Injects the fault test's faults, and records every text that the SMSC accepted meanwhile."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from tests.service.faults.fleet import PATIENCE_S


class Fault(NamedTuple):
    kind: str
    links_hit: int


class Text(NamedTuple):
    body: str
    fault: int  # the index of the one under way, or else of the next


class Havoc:
    def __init__(self, fleet, smsc, pair, random):
        self.faults = []
        self.texts = defaultdict(list)  # by recipient
        self._fleet = fleet
        self._smsc = smsc
        self._pair = pair
        self._random = random
        self._trap = None
        smsc.on_text = self._take_text

    async def wreak(self, count):
        kinds = [self._kill, self._cut]
        if self._pair:
            kinds += self._restart_postgres, self._switch_over
        deck = []
        for _ in range(count):
            deck = deck or self._random.sample(kinds, len(kinds))
            await asyncio.sleep(self._random.uniform(0.2, 1.2))
            self.faults.append(await deck.pop()())
            await self._smsc.wait_bound(len(self._fleet.instances), PATIENCE_S)
            await self._fleet.let_overdue_calls_end()

    def _take_text(self, recipient, body):
        self.texts[recipient].append(Text(body, len(self.faults)))
        trap, self._trap = self._trap, None
        if trap:
            trap()

    async def _strike(self, blow):
        """Mostly at the worst moment: the SMSC has taken a text, and has yet to say so."""
        if self._random.random() < 0.25:
            blow()
            return
        struck = asyncio.Event()
        self._trap = lambda: (blow(), struck.set())
        await asyncio.wait_for(struck.wait(), PATIENCE_S)

    async def _kill(self):
        victim = self._random.choice(self._fleet.instances)
        await self._strike(victim.process.kill)
        await victim.process.wait()
        await self._fleet.remove(victim)
        await self._fleet.add()
        return Fault("kill", 1)

    async def _cut(self):
        await self._strike(self._smsc.cut_connections)
        return Fault("cut", len(self._fleet.instances))

    async def _restart_postgres(self):
        await asyncio.to_thread(self._pair.primary.stop, self._random.choice(("immediate", "fast")))
        await asyncio.to_thread(self._pair.primary.start)
        return Fault("restart", len(self._fleet.instances))

    async def _switch_over(self):
        # A primary that has lost its standby acknowledges nothing, so this tells that it has one.
        await self._fleet.call("GET", "/readyz")
        await asyncio.to_thread(self._pair.switch_over, self._random.choice(("immediate", "fast")))
        return Fault("switchover", len(self._fleet.instances))
