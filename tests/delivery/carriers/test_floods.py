"""One party's flood costs the others nothing. The cost is counted in work, never in time."""

import asyncio

import pytest

from bot.actions.outbox import receipts as matching
from bot.ledger import ledger
from bot.sms.messages import Receipt
from storage.tables.outbox import receipts
from tests.delivery.carriers.steps import OTHER, numbers, say
from tests.smpp.wire import QUEUE_FULL, deliver
from tests.support.carrier import receipt
from tests.support.service import LINE, until


async def test_a_subscriber_is_answered_ahead_of_a_flood_of_receipts(connect, carrier, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_WAITING", 100)
    api = await connect()
    (bind,) = carrier.binds
    flood = [bind.offer(receipt(b"f%x" % index, b"DELIVRD", number=OTHER)) for index in range(4000)]
    assert await bind.offer(deliver(b"HELP")) == 0
    assert not flood[-1].done()
    assert (await carrier.submit_number(1)).to == LINE
    assert set(await asyncio.gather(*flood)) == {0}
    async with api.ledger.database.read() as db:
        assert not await receipts.any_done_waiting(db, 2**62, 0)


@pytest.mark.both_databases
async def test_only_so_many_receipts_wait_for_a_response(ledger, monkeypatch):
    monkeypatch.setattr(matching, "_MOST_EARLY", 10)
    gatherer = matching.ReceiptGatherer(ledger)
    await asyncio.gather(*{gatherer.add(Receipt(str(n), None, "failed", "")) for n in range(600)})
    await matching.match_early_receipts(ledger)
    async with ledger.database.transaction() as db:
        left = await receipts.take_done_waiting(db, 2**62, 0, 1000)
    assert sorted(int(each.smsc_id) for each in left) == list(range(590, 600))


@pytest.mark.parametrize("status", [0, QUEUE_FULL])
async def test_thousands_of_texts_for_one_number_add_no_work_to_the_others(
    connect, carrier, status
):
    api = await connect()
    carrier.answer = lambda submit: status * (submit.to == LINE)
    steps = []
    api.ledger.database._writer.direct.set_progress_handler(lambda: steps.append(1), 1000)

    async def work_to_reach(everyone):
        steps.clear()
        await say(api, *((number, "a") for number in everyone))
        await until(lambda: carrier.taken(everyone[-1]))
        return len(steps)

    alone = await work_to_reach(numbers(200))
    await say(api, *((LINE, str(index)) for index in range(4000)))
    await work_to_reach(numbers(50, block=2))
    await until(lambda: len(carrier.to(LINE)) > (1 if status else 60))
    assert await work_to_reach(numbers(200, block=3)) < 3 * alone
    heard = carrier.taken(LINE)
    assert heard == [b"%d" % index for index in range(len(heard))]
    carrier.go_down()
