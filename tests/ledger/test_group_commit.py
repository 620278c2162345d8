import asyncio
from dataclasses import dataclass

import pytest

from bot.actions.lines.care import ChangeLimit, SetService
from bot.actions.lines.subscriptions import PutSubscription
from bot.ledger import ledger as ledger_module
from bot.ledger.ledger import Busy
from bot.ledger.request import Lane, Request
from bot.limits.account import Refused
from bot.values.money import EURO
from storage.engine.database import Conflict
from storage.records import Profile
from storage.tables.events import events
from storage.tables.outbox import outbox
from tests.support.service import LINE

pytestmark = pytest.mark.both_databases


@dataclass
class WhichBatch(Request):
    lane: Lane = Lane.PROMPT

    async def apply(self, batch):
        return batch


class FailsHalfway(Request):
    async def apply(self, batch):
        await batch.lines.load([LINE])
        batch.account(LINE, "test").line.spent_micros = 123
        batch.say(LINE, "never sent", "notice")
        await batch.flush()
        raise ZeroDivisionError


async def activate(ledger):
    await ledger.submit(PutSubscription(LINE, "test", Profile()))
    await ledger.submit(SetService(LINE, "test", 1000 * EURO))


async def test_requests_that_wait_together_share_one_transaction(ledger):
    batches = await asyncio.gather(*(ledger.submit(WhichBatch()) for _ in range(50)))
    assert len(set(batches)) == 1


async def test_a_subscriber_goes_ahead_of_waiting_bulk_work(ledger):
    slices = [ledger.submit(WhichBatch(Lane.BULK)) for _ in range(10)]
    prompt = await ledger.submit(WhichBatch())
    assert not slices[0].done()
    assert len({prompt, *await asyncio.gather(*slices)}) == 11


async def test_bulk_work_is_not_starved_by_subscribers(ledger):
    slices = [ledger.submit(WhichBatch(Lane.BULK)) for _ in range(5)]
    prompts = [await ledger.submit(WhichBatch()) for _ in range(10)]
    assert await asyncio.gather(*slices) == prompts[1::2]


async def test_background_work_is_not_starved_by_bulk_work(ledger):
    slices = [ledger.submit(WhichBatch(Lane.BULK)) for _ in range(20)]
    await ledger.submit(WhichBatch(Lane.BACKGROUND))
    assert not slices[-1].done()


async def test_a_refused_request_fails_alone(ledger):
    await activate(ledger)
    refused = ledger.submit(ChangeLimit(LINE, "test", 700 * EURO))
    await ledger.submit(ChangeLimit(LINE, "test", 500 * EURO))
    with pytest.raises(Refused):
        await refused
    assert (await ledger.read(LINE)).line.limit_micros == 500 * EURO


async def test_a_crashing_request_leaves_nothing_behind_and_its_neighbours_act_once(ledger):
    await activate(ledger)
    requests = [ChangeLimit(LINE, "test", 500 * EURO), FailsHalfway(), WhichBatch()]
    outcomes = await asyncio.gather(*map(ledger.submit, requests), return_exceptions=True)

    assert [isinstance(outcome, Exception) for outcome in outcomes] == [False, True, False]
    line = (await ledger.read(LINE)).line
    assert (line.limit_micros, line.spent_micros) == (500 * EURO, 0)
    async with ledger.database.read() as db:
        assert await outbox.depth(db) == {}
        types = [event.type for event in await events.after(db, 0, None, 10)]
    assert types == ["service.activated", "limit.changed"]


async def test_a_lost_race_is_run_again(ledger):
    class LosesOnce(Request):
        runs = 0

        async def apply(self, batch):
            self.runs += 1
            if self.runs == 1:
                raise Conflict("lost")
            return self.runs

    assert await ledger.submit(LosesOnce()) == 2


async def test_a_full_queue_refuses_at_once_and_keeps_what_it_took(ledger, monkeypatch):
    monkeypatch.setattr(ledger_module, "MAX_WAITING", 3)
    taken = [ledger.submit(WhichBatch()) for _ in range(3)]
    with pytest.raises(Busy):
        ledger.submit(WhichBatch())
    assert len(await asyncio.gather(*taken)) == 3


async def test_a_dry_run_tells_the_result_and_keeps_nothing(ledger):
    await activate(ledger)
    foreseen = await ledger.dry_run(ChangeLimit(LINE, "test", 500 * EURO))
    assert foreseen.line.limit_micros == 500 * EURO
    assert (await ledger.read(LINE)).line.limit_micros == 1000 * EURO
