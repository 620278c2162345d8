"""A fifth of the phones are off, submits are refused at random, and the bind keeps dropping.

BAD_DAY_LINES=2000 FAULT_SEED=7 pytest tests/delivery/carriers/test_bad_day.py -rP
"""

import os
from collections import Counter, defaultdict
from itertools import takewhile
from random import Random

import pytest

from tests.delivery.carriers.steps import add_lines, counted_undelivered, numbers
from tests.smpp.wire import QUEUE_FULL, THROTTLED
from tests.support.carrier import HOLD
from tests.support.gateways import GATEWAYS, shorten_pauses
from tests.support.service import until

LINES = int(os.environ.get("BAD_DAY_LINES", "60"))
SEED = int(os.environ.get("FAULT_SEED", "1"))
WINDOW = 10
UNCLEAR = (0x08, 0x45, 0x401)
PATIENCE_S = 60 + LINES / 5


class BadDay:
    def __init__(self, carrier, off):
        self.off = off
        self.heard = defaultdict(list)  # by each phone, though the response may have been lost
        self.counts = Counter()
        self._random = Random(SEED)
        carrier.answer = self._answer

    def _answer(self, submit):
        if submit.to in self.off:
            self.counts["for phones that were off"] += 1
            return QUEUE_FULL
        luck = self._random.random()
        if luck < 0.2:
            self.counts["temporary refusals"] += 1
            return self._random.choice((*UNCLEAR, QUEUE_FULL, THROTTLED))
        self.heard[submit.to].append("barred" if b"112" in submit.content else "warned")
        if luck < 0.97:
            return 0
        self.counts["dropped binds"] += 1
        submit.bind.cut()
        return HOLD

    def has_told(self, lines):
        return all("barred" in self.heard[line] for line in lines)


@pytest.mark.timeout(3 * PATIENCE_S)
@pytest.mark.both_databases
async def test_every_true_alert_is_delivered(connect, carrier):
    await _live_through(await connect(smpp_window=WINDOW, smpp_throttle_pause_s=0.01), carrier)


@pytest.mark.timeout(3 * PATIENCE_S)
@pytest.mark.parametrize("name", GATEWAYS)
async def test_every_true_alert_is_delivered_through_a_gateway(start, name, monkeypatch):
    """Harder than life: a real gateway would keep a text for a phone that is off, not give 503."""
    shorten_pauses(monkeypatch)
    monkeypatch.setattr("bot.sms.retries.LONGEST_BACK_OFF_S", 0.5 + LINES / 200)
    async with GATEWAYS[name]() as gateway:
        await _live_through(await start(**gateway.settings, sms_window=WINDOW), gateway)


async def _live_through(api, carrier):
    everyone = numbers(LINES)
    day = BadDay(carrier, off=set(everyone[::5]))
    await add_lines(api, everyone)
    for amount in (400, 100):
        await api.post_usage(*(api.record(amount, line) for line in everyone))

    await until(lambda: day.has_told(set(everyone) - day.off), PATIENCE_S)
    assert not any(day.heard[line] for line in day.off)
    day.off = set()
    await until(lambda: day.has_told(everyone), PATIENCE_S)

    for line in everyone:
        assert day.heard[line] == sorted(day.heard[line], reverse=True), line
        if "warned" not in day.heard[line]:
            before_the_bar = takewhile(lambda s: b"112" not in s.content, carrier.to(line))
            assert sum(submit.status in UNCLEAR for submit in before_the_bar) >= 3, line
            day.counts["warnings passed by their bar"] += 1
    passed = day.counts["warnings passed by their bar"]
    repeats = sum(map(len, day.heard.values())) - (2 * LINES - passed)
    assert 0 < repeats <= WINDOW * day.counts["dropped binds"]

    async def only_those_are_reported():
        return await counted_undelivered(api) == passed

    await until(only_those_are_reported)
    print(f"seed {SEED}: {2 * LINES} alerts, {repeats} repeats, {dict(day.counts)}")
