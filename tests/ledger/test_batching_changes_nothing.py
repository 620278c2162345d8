"""However records are cut into requests and transactions, or replayed, the result is the same."""

import asyncio
import json
import random

import pytest

from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.lines.usage import RecordUsage
from bot.values.instants import DAY, parse_instant
from bot.values.money import EURO
from storage.records import CATEGORIES, Subscriber, Usage
from storage.tables.events import events
from storage.tables.outbox import texts
from tests.support.service import START

pytestmark = pytest.mark.both_databases


def cut(records, longest, chance):
    while records:
        size = chance.randint(6, longest) if longest > 1 else 1
        yield records[:size]
        records = records[size:]


async def history(ledger, number):
    line = (await ledger.read(number)).line
    async with ledger.database.read() as db:
        found = await events.after(db, 0, number, 1000)
        told = await texts.of_line(db, number, 2**62, 1000)
    steps = [(e.type, e.at, json.loads(e.data).get("spent")) for e in found]
    return line.spent_micros, line.carried_micros, line.barred, steps, [t.body for t in told]


@pytest.mark.parametrize("seed", range(3))
async def test_batching_and_replaying_change_nothing(ledger, seed):
    chance, plans = random.Random(seed), list(ledger.context.rules.plans)
    ways = ("one by one", "in slices", "all in one transaction", "replayed")

    def number(way, plan):
        return f"+35840123{ways.index(way)}00{plans.index(plan)}"

    rows = [Subscriber(number(w, p), plan=p, limit_micros=500 * EURO) for w in ways for p in plans]
    await ledger.submit(LoadSubscribers(rows, "test"))
    now = parse_instant(START)
    for month in range(3):
        await move_clock(ledger, now := now + 20 * DAY)
        steps = [
            (
                chance.choice(plans),
                chance.randrange(170 * EURO),
                chance.choice(CATEGORIES),
                now - chance.randrange(25 * DAY),
                chance.random() < 0.2,
            )
            for _ in range(50)
        ]
        records = {
            way: [
                Usage(f"{way} {month} {index}", number(way, plan), *rest)
                for index, (plan, *rest) in enumerate(steps)
            ]
            for way in ways
        }
        for part in cut(records["one by one"], 1, chance):
            await ledger.submit(RecordUsage(part, "test"))
        for part in cut(records["in slices"], 30, chance):
            await ledger.submit(RecordUsage(part, "test"))
        singles = cut(records["all in one transaction"], 1, chance)
        await asyncio.gather(*(ledger.submit(RecordUsage(part, "test")) for part in singles))
        for part in cut(records["replayed"], 30, chance):
            assert (await ledger.submit(RecordUsage(part + part, "test"))).accepted == len(part)
        assert (await ledger.submit(RecordUsage(records["replayed"], "test"))).duplicates == 50

    alerts = 0
    for plan in plans:
        expected, *others = [await history(ledger, number(way, plan)) for way in ways]
        assert others == [expected] * len(others)
        alerts += sum(step[0] == "alert.raised" for step in expected[3])
    assert alerts >= len(plans)
