"""Seeded histories for pairs of lines. One of a pair gets a load that is undone, the other none."""

import os
import random
from collections import Counter
from contextlib import closing

import pytest

from bot.actions.caps.choices import OptIn
from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.lines.usage import RecordUsage
from bot.actions.loads import undo
from bot.actions.loads.preview import LoadPreview
from bot.actions.loads.tracking import BeginLoad, LoadOrigin, LoadSlice
from bot.actions.loads.views import figures_of, read_load
from bot.api.views import Subscription
from bot.limits.counting import place
from bot.values.instants import DAY, parse_instant
from bot.values.money import EURO
from storage.records import Subscriber, Usage
from tests.support.service import START

SEED = int(os.environ.get("LOADS_SEED", "1"))
PAIRS, ROUNDS = 12, 4
KINDS = (
    *[("call", False)] * 2,
    *[("data", True)] * 5,
    *[(category, False) for category in ("care_call", "premium", "fee")],
)
EXAMPLES = {"examples"}


@pytest.fixture
def settings(settings):
    return settings | {"caps": "eu-roaming-data,premium"}


class Pair:
    def __init__(self, index, plan):
        self.loaded, self.spared = f"+358401{index:03}001", f"+358401{index:03}002"
        self.plan, self.chance = plan, random.Random(f"{SEED} {index}")
        self.shared = []  # the records that both have, as the loaded line got them

    def record(self, record_id, now, most_euros):
        category, roaming = self.chance.choice(KINDS)
        amount, at = self.chance.randrange(most_euros * EURO), now - self.chance.randrange(25 * DAY)
        return Usage(f"{self.loaded} {record_id}", self.loaded, amount, category, at, roaming)

    def twin(self, record):
        return record._replace(id=record.id.replace(self.loaded, self.spared), msisdn=self.spared)

    async def use(self, ledger, now):
        """Ordinary usage, which both lines get, sometimes with a void."""
        records = [self.record(len(self.shared) + n, now, 150) for n in range(3)]
        loaded, spared = [await ledger.read(number) for number in (self.loaded, self.spared)]
        # A care call during a bar stays in the next period, even if the bar was the load's fault.
        records = [
            record._replace(category="call")
            if record.category == "care_call"
            and place(loaded, record, now) != place(spared, record, now)
            else record
            for record in records
        ]
        self.shared += records
        await ledger.submit(RecordUsage([*records, *map(self.twin, records)], "test"))
        if self.chance.random() < 0.3:
            for record in (records[0], self.twin(records[0])):
                await ledger.submit(VoidUsage(record.id, "test"))

    def wrong_records(self, now):
        """New records, re-ratings, corrections and repeats, also of each other."""
        records = []
        for n in range(self.chance.randint(1, 9)):
            new = self.record(f"wrong {n}", now, 700)
            earlier = self.chance.choice(self.shared + records * 3)
            rerated = earlier._replace(amount_micros=new.amount_micros)
            correction = new._replace(replaces=earlier.id)
            choices = (new, new, rerated, new._replace(id=earlier.id), correction, earlier)
            records.append(self.chance.choice(choices))
        return records


async def counts_of(ledger, number):
    line = Subscription.of(await ledger.read(number))
    caps = {name: (cap.spent, cap.unchargeable, cap.stopped) for name, cap in line.caps.items()}
    return line.spent, line.carried, caps, line.barred


async def load_after_a_dry_run(ledger, name, records):
    load = await ledger.submit(BeginLoad(LoadOrigin("api", name, "test"), "api"))
    slices = [
        RecordUsage(records[start : start + 7], "test", same_id=True, load_id=load.id)
        for start in range(0, len(records), 7)
    ]
    with closing(LoadPreview(ledger)) as preview:
        foreseen = [await preview.run(each) for each in slices]
        effects = preview.effects().model_dump(exclude=EXAMPLES)
    results = [(await ledger.submit(LoadSlice(load.id, each))).result for each in slices]
    for before, after in zip(foreseen, results, strict=True):
        assert (before.accepted, before.not_counted) == (after.accepted, after.not_counted)
        assert [each[:3] for each in before.rejected] == [each[:3] for each in after.rejected]
    load = await read_load(ledger, load.id)
    assert figures_of(load).model_dump().items() >= effects.items()
    return load


@pytest.mark.both_databases
async def test_an_undone_load_leaves_every_line_as_if_it_had_never_come(ledger, monkeypatch):
    monkeypatch.setattr(undo, "_MOST_OF_ONE_LINE", 4)  # so that some lines take several steps
    monkeypatch.setattr(undo, "SLICE", 10)
    plans, chance = list(ledger.context.rules.plans), random.Random(SEED)
    pairs = [Pair(index, plans[index % len(plans)]) for index in range(PAIRS)]
    rows = [
        Subscriber(number, plan=pair.plan, limit_micros=500 * EURO)
        for pair in pairs
        for number in (pair.loaded, pair.spared)
    ]
    await ledger.submit(LoadSubscribers(rows, "test"))
    for row in rows:
        await ledger.submit(OptIn(row.msisdn, "test", "premium", 100 * EURO))
    now, seen = parse_instant(START), Counter()

    async def live():
        nonlocal now
        await move_clock(ledger, now := now + chance.choice((0, 5, 20)) * DAY)
        for pair in pairs:
            await pair.use(ledger, now)

    for turn in range(ROUNDS):
        await live()
        records = [record for pair in pairs for record in pair.wrong_records(now)]
        load = await load_after_a_dry_run(ledger, f"load {turn}", records)
        await live()
        foreseen = await undo.preview_undo(ledger, load, "test")
        undone = await undo.finish_undo(
            ledger, await ledger.submit(undo.BeginUndo(load.id, "test"))
        )
        figures = undo.UndoFigures.model_validate_json(undone.undo).model_dump(exclude=EXAMPLES)
        assert figures == foreseen.model_dump(exclude=EXAMPLES)
        assert (figures["records"], figures["left_alone"]) == (load.accepted, 0)
        seen.update(figures)
        for pair in pairs:
            found = [await counts_of(ledger, number) for number in (pair.loaded, pair.spared)]
            assert found[0] == found[1], (turn, pair.loaded, pair.plan)
    assert all(seen[name] for name in ("restored", "lifted", "resumed")), seen
